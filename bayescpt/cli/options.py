"""Every option of every command. A flag reaches the reader or model whose argument has its name."""

# ruff: noqa: RUF009 (`flag` makes a dataclass field)

from dataclasses import dataclass
from pathlib import Path

from bayescpt.cli import values
from bayescpt.cli.flags import Options, flag

_PLOT = "Save the figure, as .png, .pdf or .svg."
_PLACED = "events counts stations"
_MEASURED = "series stations"


@dataclass(frozen=True, kw_only=True)
class Table(Options):
    """Reading the table."""

    time: str | None = flag("NAME", "The time column, or several with commas between.")
    period: str | None = flag("TEXT", "year, month, '4 weeks', or a width for numeric times.")
    where: str | None = flag("TEXT", "Keep the rows that meet this, such as 'mag >= 3'.")
    unobserved: list[tuple[str, str]] | None = flag(
        "START,END",
        "An interval without observation; repeatable. none, if empty stretches are real.",
        parse=values.intervals,
    )
    dayfirst: bool | None = flag("--dayfirst/--monthfirst", "How to read 05/03/2012.")
    decimal: str | None = flag("MARK", "The decimal mark: a point or a comma.")


@dataclass(frozen=True, kw_only=True)
class Places(Options):
    """Places."""

    x: str | None = flag("NAME", "The x or longitude column.", _PLACED)
    y: str | None = flag("NAME", "The y or latitude column.", _PLACED)
    geographic: bool | None = flag("--geographic/--planar", "Whether coordinates are degrees.")
    crs: str | None = flag("CODE", "The coordinates' system, such as EPSG:32632.", _PLACED)


@dataclass(frozen=True, kw_only=True)
class EventRows(Options):
    """Events."""

    grid: int | tuple[int, int] | None = flag(
        "N", "Cells along the longer side, or ROWSxCOLUMNS.", "events", parse=values.grid
    )
    window: str | None = flag("TEXT", "xmin,ymin,xmax,ymax, WKT, or a polygon's file.", "events")
    span: tuple[str, str] | None = flag(
        "START,END", "When observation began and ended.", "events", parse=values.span
    )
    mark: str | None = flag("NAME", "A column, such as magnitude, for the model to use.", "events")


@dataclass(frozen=True, kw_only=True)
class CountRows(Options):
    """Counts."""

    count: str | None = flag("NAME", "The column or variable that holds counts.", "counts events")
    area: str | None = flag("NAME", "The column of areas; columns, if each has one.", "counts")
    adjacency: Path | None = flag("FILE", "Pairs of neighbours, or their matrix.", "counts")
    population: str | None = flag("FILE", "A table of populations, or a column.", "counts")
    geometry: Path | None = flag("FILE", "The areas' outlines, for maps and neighbours.", "counts")
    cumulative: bool | None = flag(
        "--cumulative/--not-cumulative", "Whether the counts are running totals.", "counts"
    )
    negative: str | None = flag("TEXT", "A negative count: missing (default), zero, net.", "counts")
    absent: str | None = flag("TEXT", "A count without a row: missing or zero.", "counts")


@dataclass(frozen=True, kw_only=True)
class Values(Options):
    """Measurements."""

    value: str | None = flag("NAME", "The column that was measured.", _MEASURED)
    missing: list[str] | None = flag("CODE", "A gap's code, such as -999; repeatable.", _MEASURED)


@dataclass(frozen=True, kw_only=True)
class Sites(Options):
    """Stations."""

    site: str | None = flag("NAME", "The column of stations.", "stations")
    sites: Path | None = flag("FILE", "The stations' names and coordinates.", "stations")
    coverage: float | None = flag("P", "The share of a period that a mean needs.", "stations")
    hour_ending: bool | None = flag("--hour-ending/--hour-starting", "What times mark.", "stations")


@dataclass(frozen=True, kw_only=True)
class Models(Options):
    """The model."""

    model: str | None = flag(
        "NAME", "hawkes or poisson, for events; network or gam, for stations.", parse=values.word
    )
    covariates: list[str] | None = flag(
        "--covariate NAME", "A column to adjust for; repeatable.", "counts series stations"
    )
    local: bool | None = flag("--local/--no-local", "Whether to seek local changes and episodes.")
    season: list[float | str] | None = flag(
        "TEXT",
        "auto (the default), none, year, week, day or a number of periods; or several with commas.",
        parse=lambda texts: values.cycles(",".join(texts)),
    )
    trend: bool | None = flag("--trend/--no-trend", "Whether segments have a slope.", "series")
    robust: bool | None = flag("--robust/--no-robust", "Whether to allow for outliers.", "series")
    variance_changes: bool | None = flag(
        "--variance-changes/--no-variance-changes", "Whether the noise can change.", "series"
    )
    transform: str | None = flag(
        "NAME",
        "auto (the default) takes logarithms of skewed values; log; or none.",
        "stations",
        parse=values.word,
    )
    marks: str | None = flag(
        "--mark-model NAME", "exponential (the default), normal or lognormal.", parse=values.word
    )
    kernel: str | None = flag("NAME", "For hawkes: omori or exponential.", parse=values.word)
    coordinates: bool | None = flag(
        "--coordinates/--no-coordinates", "Whether hawkes uses the events' places.", "events"
    )
    resolution: float | str | None = flag(
        "TEXT", "The unit to which times were rounded; 0 if exact.", "events", parse=values.number
    )


@dataclass(frozen=True, kw_only=True)
class Searches(Options):
    """The search."""

    search: str | None = flag(
        "NAME", "exact (default), single, binary, bisection, fixed, cv, pelt."
    )
    segments: int | None = flag("N", "The number of segments; with --search cv, the most.")
    penalty: str | None = flag("TEXT", "For pelt: bic, mbic, aic or a number.")
    rule: str | None = flag("NAME", "bayes-factor, bayes-factor-sum, posterior or evidence.")
    threshold: str | None = flag("VALUE", "The probability or Bayes factor that a change needs.")
    level: float | None = flag("P", "Calibrate the posterior rule to this false-alarm rate.")
    at: str | None = flag("TIME", "Test for a change at this time only.")
    max_changes: int | None = flag("N", "The most changes of each kind.")
    min_length: int | None = flag("N", "A segment's fewest periods; unbinned, its least length.")
    seed: int | None = flag("N", "For the random draws; 0 by default.")
    workers: int | None = flag("N", "Threads that fit segments; 1 by default.")


@dataclass(frozen=True, kw_only=True)
class Printing(Options):
    """Output."""

    json: bool = flag("", "Print one JSON object in place of the text.", default=False)
    plot: Path | None = flag("FILE", _PLOT)


@dataclass(frozen=True, kw_only=True)
class Reporting(Printing):
    """Output."""

    report: Path | None = flag("FILE", "Write a self-contained HTML report.")
    title: str | None = flag("TEXT", "The report's title.")
    csv: Path | None = flag("FILE", "Write the table of changes as CSV.")


@dataclass(frozen=True, kw_only=True)
class Keeping(Options):
    """Output."""

    save: Path | None = flag("FILE", "Save the result as netCDF, for 'bayescpt show'.")


@dataclass(frozen=True, kw_only=True)
class Show(Reporting):
    """Output."""

    refit: bool | None = flag("--refit/--no-refit", "Whether the report tries other bins.")
    geojson: Path | None = flag("FILE", "Write each change's region and figures as GeoJSON.")


@dataclass(frozen=True, kw_only=True)
class Saving(Show, Keeping):
    """Output."""


@dataclass(frozen=True, kw_only=True)
class Detect(Table, Places, EventRows, CountRows, Values, Sites, Models, Searches, Saving):
    """What the file holds."""

    kind: str | None = flag("NAME", "events, counts, series or stations.", parse=values.word)
    duplicates: str | None = flag(
        "TEXT", "For rows of one time and place: sum counts, or mean values.", "counts stations"
    )


@dataclass(frozen=True, kw_only=True)
class Homogeneity(Table, Values, Reporting, Keeping):
    """The tests."""

    test: str | None = flag("NAMES", "cusum, pettitt, buishand_range, buishand_u or snht; or all.")
    multiple: bool = flag("", "Repeat each test, to find several shifts.", default=False)
    alpha: float | None = flag("P", "The significance level; 0.05 by default.")
    draws: int | None = flag("N", "Simulated series behind a p-value.")
    seed: int | None = flag("N", "For the simulation; 0 by default.")


@dataclass(frozen=True, kw_only=True)
class Study(Options):
    """Options."""

    name: str = ""
    replicates: int = flag("N", "Data sets a scenario; 100 by default.", default=100)
    scenario: list[str] | None = flag("NAMES", "Run only these scenarios.")
    method: list[str] | None = flag("NAMES", "Run these methods, or all.")
    seed: int = flag("N", "For the simulation; 0 by default.", default=0)
    workers: int = flag("N", "Processes that run replicates; 1 by default.", default=1)
    resume: Path | None = flag("FILE", "Keep finished work in this file, and go on from it.")
    plot: Path | None = flag("FILE", _PLOT)
    csv: Path | None = flag("FILE", "Write every metric as CSV.")
