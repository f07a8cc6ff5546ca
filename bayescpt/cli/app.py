"""The commands. The heavy imports wait until a command runs."""

import gc
import sys
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

import bayescpt as bc
from bayescpt.cli import options
from bayescpt.cli.flags import command
from bayescpt.core.errors import FitError, InputError
from bayescpt.core.version import __version__

app = typer.Typer(
    help="Find when events in space and time changed, what changed, where, and how surely.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"bayescpt {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


@command(app, options.Detect, "FILE: Events, counts or measurements.")
def detect(given: options.Detect) -> None:
    """Find the changes in a file of events, counts or measurements.

    What the file holds, its columns, and the period, grid and window are worked out from the data
    unless given, and are reported.
    """
    from bayescpt.cli import detection

    detection.run(given)


@command(app, options.Homogeneity, "FILE: A table with a row for each time.")
def homogeneity(given: options.Homogeneity) -> None:
    """Test one series of measurements for a shift in level."""
    from bayescpt.cli import homogeneity

    homogeneity.run(given)


@command(app, options.Show, "FILE: A result that --save wrote.")
def show(given: options.Show) -> None:
    """Print a saved result, or write its figure, report or table."""
    from bayescpt.cli.output import Outputs

    outputs, found = Outputs(given, [given.file]), bc.load(given.file)
    if isinstance(found, bc.Result):
        outputs.check(found.data)
        outputs.show(found, given.json)
    else:
        outputs.show_kept(found, {"rows": found._rows().to_dict("records")} if given.json else None)


@command(app, options.Study, "NAME: The paper.")
def study(given: options.Study) -> None:
    """Rerun a paper's simulation study, and print our figures beside the published ones.

    NAME is altieri-2015, altieri-2016, dion-blanc, hollaway-killick or muniz-merino.
    """
    from bayescpt.cli import studies

    studies.run(given)


@command(app, options.Saving)
def demo(given: options.Saving) -> None:
    """Analyse the earthquakes of the southern plains of the United States, 2000 to 2024."""
    from bayescpt.cli.output import Outputs

    outputs = Outputs(replace(given, plot=given.plot or Path("bayescpt-demo.png")))
    counts = bc.datasets.southern_plains().to_counts("year", 20, bc.datasets.SOUTHERN_PLAINS_WINDOW)
    outputs.show(bc.detect(counts), given.json)


def run() -> None:
    """`main` in a process of its own, whose settings are then ours to choose."""
    # The imports make half a million lasting objects, which each full collection would visit.
    gc.set_threshold(10_000, 10, 100)
    # No command uses Dask, but where it is installed xarray imports all of it to check a type.
    sys.modules.setdefault("dask", None)  # type: ignore[arg-type]
    try:
        main()
    finally:
        gc.freeze()  # so that the exit does not visit them either


def main() -> None:
    """Run the command. Bad input ends with a message and status 2, a failed fit with status 1."""
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: print(
            f"Warning: {message}", file=sys.stderr
        )
        try:
            app(prog_name="bayescpt")
        except (InputError, FitError, OSError) as error:
            print(f"Error: {error}", file=sys.stderr)
            sys.exit(1 if isinstance(error, FitError) else 2)
        except MemoryError:
            sys.exit("Error: out of memory. Use a coarser --grid or a longer --period.")
