"""The commands and their options. The heavy imports wait until a command runs."""

import sys
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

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


def _option(help: str, metavar: str, *names: str) -> Any:
    return typer.Option(*names, help=help, metavar=metavar, show_default=False)


_PLOT_HELP = "Save the figure, as .png, .pdf or .svg."
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object in place of the text.")]
Report = Annotated[Path | None, _option("Write a self-contained HTML report.", "FILE")]
Save = Annotated[Path | None, _option("Save the result as netCDF, for 'bayescpt show'.", "FILE")]
Csv = Annotated[Path | None, _option("Write the table of changes as CSV.", "FILE")]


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


@app.command()
def detect(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Events, counts or measurements.")],
    period: Annotated[
        str | None, _option("year, month, '4 weeks', or a width for numeric times.", "TEXT")
    ] = None,
    grid: Annotated[
        str | None, _option("Cells along the longer side, or ROWSxCOLUMNS.", "N")
    ] = None,
    window: Annotated[
        str | None, _option("xmin,ymin,xmax,ymax, WKT, or a file that holds a polygon.", "TEXT")
    ] = None,
    span: Annotated[str | None, _option("When observation began and ended.", "START,END")] = None,
    time: Annotated[
        str | None, _option("The time column, or several with commas between.", "NAME")
    ] = None,
    x: Annotated[str | None, _option("The x or longitude column.", "NAME")] = None,
    y: Annotated[str | None, _option("The y or latitude column.", "NAME")] = None,
    where: Annotated[
        str | None, _option("Keep only the events that meet this, such as 'mag >= 3'.", "TEXT")
    ] = None,
    geographic: Annotated[
        bool | None, _option("Whether coordinates are degrees.", "", "--geographic/--planar")
    ] = None,
    dayfirst: Annotated[
        bool | None, _option("How to read 05/03/2012.", "", "--dayfirst/--monthfirst")
    ] = None,
    decimal: Annotated[str | None, _option("The decimal mark: a point or a comma.", "MARK")] = None,
    value: Annotated[
        str | None, _option("Read the file as measurements, from this column.", "NAME")
    ] = None,
    site: Annotated[str | None, _option("Read the file as stations, named here.", "NAME")] = None,
    sites: Annotated[Path | None, _option("The stations' names and coordinates.", "FILE")] = None,
    model: Annotated[
        str | None, _option("Read the file as stations, and fit network or gam.", "NAME")
    ] = None,
    missing: Annotated[
        list[str] | None,
        _option("A measurement's code for a gap, such as -999; repeatable.", "CODE"),
    ] = None,
    duplicates: Annotated[
        str | None, _option("mean, to average a station's values for one time.", "TEXT")
    ] = None,
    coverage: Annotated[
        float | None, _option("The share of a period that a station's mean needs.", "P")
    ] = None,
    hour_ending: Annotated[
        bool | None, _option("What stations' times mark.", "", "--hour-ending/--hour-starting")
    ] = None,
    trend: Annotated[
        bool, typer.Option("--trend", help="Give each segment of one series a slope in time.")
    ] = False,
    count: Annotated[
        str | None, _option("Read the file as counts, from this column or variable.", "NAME")
    ] = None,
    areas: Annotated[
        str | None, _option("The column of the counts' areas.", "NAME", "--area")
    ] = None,
    adjacency: Annotated[
        Path | None, _option("The areas' neighbours: pairs of names, or a matrix.", "FILE")
    ] = None,
    population: Annotated[
        str | None, _option("A table of the areas' populations, or a column.", "FILE")
    ] = None,
    geometry: Annotated[
        Path | None, _option("The areas' outlines, for maps and for their neighbours.", "FILE")
    ] = None,
    covariate: Annotated[
        list[str] | None, _option("A column to adjust for; repeatable.", "NAME")
    ] = None,
    search: Annotated[
        str | None,
        _option("exact (the default), single, binary, bisection, fixed, cv or pelt.", "NAME"),
    ] = None,
    segments: Annotated[
        int | None, _option("The number of segments; with --search cv, the most.", "N")
    ] = None,
    penalty: Annotated[str | None, _option("For pelt: bic, mbic, aic or a number.", "TEXT")] = None,
    mark: Annotated[
        str | None, _option("A column, such as magnitude, that changes with the rate.", "NAME")
    ] = None,
    mark_model: Annotated[
        str | None, _option("exponential (the default), normal or lognormal.", "NAME")
    ] = None,
    resolution: Annotated[
        str | None, _option("The unit to which event times were rounded; 0 if exact.", "TEXT")
    ] = None,
    rule: Annotated[
        str | None, _option("bayes-factor, bayes-factor-sum, posterior or evidence.", "NAME")
    ] = None,
    threshold: Annotated[
        str | None, _option("The probability or Bayes factor that a change needs.", "VALUE")
    ] = None,
    level: Annotated[
        float | None, _option("Calibrate the posterior rule to this false-alarm rate.", "P")
    ] = None,
    at: Annotated[str | None, _option("Test for a change at this time only.", "TIME")] = None,
    max_changes: Annotated[int | None, _option("The most changes of each kind.", "N")] = None,
    seed: Annotated[int | None, _option("For the random draws; 0 by default.", "N")] = None,
    min_length: Annotated[
        int | None,
        _option("The fewest periods in a segment, 2 by default; unbinned, its least length.", "N"),
    ] = None,
    workers: Annotated[int, _option("Threads that fit segments; 1 by default.", "N")] = 1,
    json: Json = False,
    plot: Annotated[Path | None, _option(_PLOT_HELP, "FILE")] = None,
    report: Report = None,
    save: Save = None,
    csv: Csv = None,
) -> None:
    """Find the changes in a file of events, counts or measurements.

    Columns, period, grid and window are chosen from the data unless given, and are reported.
    """
    import bayescpt as bc
    from bayescpt.cli import counts, options, output, searches, stations, times

    inputs = (file, window, adjacency, population, sites)
    outputs = output.Outputs(plot=plot, report=report, save=save, csv=csv, inputs=inputs)
    deciding = {"rule": rule, "threshold": threshold, "level": level, "at": at}
    chosen = times.search(search, segments, penalty, deciding | {"max-changes": max_changes})
    chosen = chosen or searches.build(search, rule, threshold, level, at, max_changes)
    running: dict[str, Any] = {"min_length": min_length, "seed": seed, "workers": workers}
    binned = {"count": count, "area": areas, "adjacency": adjacency, "population": population}
    binned["geometry"] = geometry
    in_periods = any(v is not None for v in (period, grid, window, value, *binned.values()))
    unbinned = times.model(mark, mark_model, resolution, in_periods or trend or bool(covariate))
    network: dict[str, Any] = {"site": site, "sites": sites, "model": model}
    network |= {"duplicates": duplicates, "coverage": coverage, "hour_ending": hour_ending}
    if stations.holds_stations(file, network, value, x):
        network |= {"time": time, "x": x, "y": y, "value": value, "covariates": covariate}
        network |= {"period": period, "missing": missing, "geographic": geographic}
        network |= {"dayfirst": dayfirst, "decimal": decimal}
        idle = {"grid": grid, "window": window, "span": span, "where": where, "mark": mark}
        idle |= {"resolution": resolution}
        refused = {**idle, **binned, "trend": trend or None}
        found = stations.detect(file, network, refused, search=chosen, **running)
        return output.show(found, json, outputs)
    if missing and value is None and not trend:
        raise InputError("--missing is for measurements. Name their column with --value.")
    if value is not None or trend:
        from bayescpt.cli import series

        columns: dict[str, Any] = {"value": value, "time": time, "covariates": covariate or ()}
        columns["missing"] = missing or ()
        columns |= {"period": period, "dayfirst": dayfirst, "decimal": decimal}
        unused = {"grid": grid, "window": window, "span": span, "x": x, "y": y, **binned}
        unused["where"] = where
        found = series.detect(file, trend, columns, unused, search=chosen, **running)
        return output.show(found, json, outputs)
    if unbinned is None and counts.holds_counts(file, covariate, *binned.values()):
        for_events = {"grid": grid, "window": window, "span": span, "x": x, "y": y, "where": where}
        reading = {"time": time, "dayfirst": dayfirst, "decimal": decimal}
        data = counts.read(
            file, period, for_events, covariates=covariate or (), **reading, **binned
        )
        return output.show(bc.detect(data, search=chosen, **running), json, outputs)
    cells, interval = options.grid(grid), options.span(span)
    area = None if window is None else bc.read_window(window)
    events = bc.read_events(
        file,
        time=time,
        x=x,
        y=y,
        mark=mark,
        where=where,
        span=interval,
        geographic=geographic,
        dayfirst=dayfirst,
        decimal=decimal,
    )
    if unbinned or not (in_periods or events.has_coordinates):
        result = bc.detect(events, unbinned, chosen, **running)
    else:
        result = bc.detect(events.to_counts(period, cells, area), search=chosen, **running)
    output.show(result, json, outputs)


@app.command()
def homogeneity(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A table with a row for each time.")],
    value: Annotated[str | None, _option("The column that was measured.", "NAME")] = None,
    time: Annotated[
        str | None, _option("The time column, or several with commas between.", "NAME")
    ] = None,
    period: Annotated[str | None, _option("Average over each day, month, ...", "TEXT")] = None,
    missing: Annotated[
        list[str] | None, _option("A code for a gap, such as -999; repeatable.", "CODE")
    ] = None,
    test: Annotated[
        str | None,
        _option("cusum, pettitt, buishand_range, buishand_u or snht; all by default.", "NAMES"),
    ] = None,
    multiple: Annotated[
        bool, typer.Option("--multiple", help="Repeat each test, to find several shifts.")
    ] = False,
    alpha: Annotated[float, _option("The significance level; 0.05 by default.", "P")] = 0.05,
    draws: Annotated[int | None, _option("Simulated series behind a p-value.", "N")] = None,
    seed: Annotated[int | None, _option("For the simulation; 0 by default.", "N")] = None,
    dayfirst: Annotated[
        bool | None, _option("How to read 05/03/2012.", "", "--dayfirst/--monthfirst")
    ] = None,
    decimal: Annotated[str | None, _option("The decimal mark: a point or a comma.", "MARK")] = None,
    json: Json = False,
    plot: Annotated[Path | None, _option(_PLOT_HELP, "FILE")] = None,
) -> None:
    """Test one series of measurements for a shift in level."""
    from bayescpt.cli import series

    reading: dict[str, Any] = {"value": value, "time": time, "period": period}
    reading |= {"missing": missing or (), "dayfirst": dayfirst, "decimal": decimal}
    settings = {"multiple": multiple, "alpha": alpha, "draws": draws, "seed": seed}
    series.homogeneity(file, test, reading, json, plot, **settings)


@app.command()
def show(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A result that --save wrote.")],
    json: Json = False,
    plot: Annotated[Path | None, _option(_PLOT_HELP, "FILE")] = None,
    report: Report = None,
    csv: Csv = None,
) -> None:
    """Print a saved result, or write its figure, report or table."""
    import bayescpt as bc
    from bayescpt.cli import output

    outputs = output.Outputs(plot=plot, report=report, csv=csv, inputs=[file])
    output.show(bc.load(file), json, outputs)


@app.command()
def study(
    name: Annotated[str, typer.Argument(metavar="NAME", help="The paper.")],
    replicates: Annotated[int, _option("Data sets a scenario; 100 by default.", "N")] = 100,
    scenario: Annotated[list[str] | None, _option("Run only these scenarios.", "NAMES")] = None,
    method: Annotated[list[str] | None, _option("Run these methods, or all.", "NAMES")] = None,
    seed: Annotated[int, _option("For the simulation; 0 by default.", "N")] = 0,
    workers: Annotated[int, _option("Processes that run replicates; 1 by default.", "N")] = 1,
    resume: Annotated[
        Path | None, _option("Keep finished work in this file, and go on from it.", "FILE")
    ] = None,
    plot: Annotated[Path | None, _option(_PLOT_HELP, "FILE")] = None,
    csv: Annotated[Path | None, _option("Write every metric as CSV.", "FILE")] = None,
) -> None:
    """Rerun a paper's simulation study, and print our figures beside the published ones.

    NAME is altieri-2015, altieri-2016, dion-blanc, hollaway-killick or muniz-merino.
    """
    from bayescpt.cli import studies

    settings = {"replicates": replicates, "seed": seed, "workers": workers, "resume": resume}
    studies.rerun(name, scenario or (), method or (), plot, csv, **settings)


@app.command()
def demo(
    json: Json = False,
    plot: Annotated[Path, typer.Option(help=_PLOT_HELP, metavar="FILE")] = Path(
        "bayescpt-demo.png"
    ),
    report: Report = None,
    save: Save = None,
    csv: Csv = None,
) -> None:
    """Analyse the earthquakes of the southern plains of the United States, 2000 to 2024."""
    import bayescpt as bc
    from bayescpt.cli import output

    outputs = output.Outputs(plot=plot, report=report, save=save, csv=csv)
    events = bc.datasets.southern_plains()
    counts = events.to_counts("year", 20, bc.datasets.SOUTHERN_PLAINS_WINDOW)
    output.show(bc.detect(counts), json, outputs)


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
