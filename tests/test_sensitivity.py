import numpy as np
import pytest

import bayescpt as bc

COUNTS = [10, 12, 9, 11, 10, 17, 15, 18, 16, 14]


def test_each_row_is_that_models_own_result():
    table = bc.sensitivity(COUNTS, bc.LGCP(temporal=bc.IID(bc.Gamma(1, 0.5)))).set_index("model")
    for label, model in {
        "temporal precision × 10": bc.LGCP(temporal=bc.IID(bc.Gamma(1, 0.05))),
        "level_sd × 2": bc.LGCP(temporal=bc.IID(bc.Gamma(1, 0.5)), level_sd=2),
    }.items():
        assert table["prob_any_change"][label] == bc.detect(COUNTS, model).prob_any_change
    assert table["prob_any_change"].nunique() == 5


@pytest.mark.filterwarnings("ignore:The events are clustered")
def test_models_and_grids_are_crossed_and_a_run_without_changes_keeps_its_row():
    rng = np.random.default_rng(0)
    times = rng.uniform(0, 6, 400)
    x = np.where(times < 3, rng.uniform(0, 0.6, 400), rng.uniform(0.4, 1, 400))
    events = bc.Events(times, x, rng.random(400), span=(0, 6))
    models = [bc.LGCP(temporal=None, clustering=False, changes=c) for c in ("rate", "pattern")]
    table = bc.sensitivity(events, models, [2, 3], period=1, window=(0, 0, 1, 1))
    assert table["model"].tolist() == 2 * ["changes='rate'"] + 2 * ["changes='pattern'"]
    assert table["grid"].tolist() == 2 * ["2×2", "3×3"]
    assert table["time"].fillna(-1).tolist() == [-1, -1, 3, 3]
    with pytest.raises(bc.InputError, match="binned already"):
        bc.sensitivity(COUNTS, grids=[2, 3])
