"""Where the data and peers' values that cannot be shipped are kept. Tests skip without them."""

import os
from pathlib import Path

EXTERNAL = Path(os.environ.get("BAYESCPT_EXTERNAL", Path(__file__).parents[2] / "shared"))
