"""The ``study`` command."""

import sys
from collections.abc import Sequence

from bayescpt import studies
from bayescpt.cli.options import Study
from bayescpt.cli.output import Outputs, save_figure
from bayescpt.core.errors import InputError
from bayescpt.results.writing import write_csv
from bayescpt.studies.trial import Functions


def run(given: Study) -> None:
    """Print our figures beside the paper's."""
    paper = studies.paper(given.name)
    outputs = Outputs(given, [given.resume])
    every = {**paper.methods, **paper.other_methods}
    designs = _pick("scenario", paper.scenarios, given.scenario or ["all"])
    chosen = _pick("method", every, given.method or list(paper.methods))
    settings = given.arguments(studies.run)
    settings["replicates"] = given.replicates
    try:
        study = studies.run(designs, chosen, **settings)
    except KeyboardInterrupt as stop:
        print(stop, file=sys.stderr)
        sys.exit(130)
    print(f"{paper.source}. Replicates: {study.sizes['replicate']}. Means ± standard errors.\n")
    print(paper.table(study).to_string(), paper.note, sep="\n\n")
    if warned := int((study["warning"] != "").sum()):
        first = next(filter(None, study["warning"].values.ravel())).splitlines()[0]
        print(f"{warned} of {study['warning'].size} trials warned. The first: {first}")
    if others := [method for method in every if method not in chosen]:
        print(f"Not run: {', '.join(others)}. Ask for them with --method.")
    metrics = study[["estimate", "standard_error", "n"]]
    outputs.write(
        csv=lambda path: write_csv(metrics.to_dataframe(), path),
        plot=lambda path: save_figure(lambda: studies.plot(study, paper.metrics), path),
    )


def _pick(kind: str, known: Functions, wanted: Sequence[str]) -> Functions:
    names = [name.strip() for text in wanted for name in text.split(",")]
    if unknown := [name for name in names if name not in (*known, "all")]:
        raise InputError(f"--{kind} takes all, {', '.join(known)}; not {unknown[0]!r}.")
    return {name: function for name, function in known.items() if {name, "all"} & set(names)}
