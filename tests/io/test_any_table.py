"""Random tables in random dialects read back equal, or are refused. None is misread."""

import csv
import io
import os
import random

import numpy as np
import openpyxl
import pandas as pd
import pytest

import bayescpt as bc

TABLES = int(os.environ.get("BAYESCPT_TABLES", 40))
NAMES = {
    "time": ["date", "Report date", "EVENT_DATE", "Date of onset", "occurred", "Date (local)"],
    "x": ["lon", "Longitude", "Site longitude", "Longitude WGS84", "decimalLongitude"],
    "y": ["lat", "LATITUDE", "Site latitude", "Latitude WGS84", "Lat, degrees"],
    "area": ["area", "District", "Reporting area", "County name", "name"],
    "count": ["cases", "Case count", "Cases confirmed", "Number of cases", "n"],
    "size": ["Depth km", "Local magnitude", "Rate per 1,000"],
    "remark": ["comment", "Day or night", "Observer notes", "Time taken"],
}
AREAS = [["Ashby", "Brook End", "St Ives, East", "Dale"], ["AV", "NA", "CE"], ["001", "007", "120"]]
REMARKS = ["", "Day", "Night", "Cases", "seen 2 x", "a, b; c", '6" long', '"tsip', "one\ntwo", "#3"]
TITLES = [
    "Cases by date and area",
    "Daily count, by date, 2019",
    "Table 4; provisional",
    "# made on 2022-01-05",
    "Updated{}2022-01-05",
    "Latitude{}46.2",
    "2022",
    "",
]
FOOTERS = [
    "End",
    "Source: Health Office, table 4, 2022",
    "Notes:",
    "* Figures for 2021 are provisional.",
    '"Rounded" to the nearest 5',
    "(36 rows)",
    "",
]
DATES = ["%Y-%m-%d", "%Y-%m-%d 00:00:00", "%d/%m/%Y", "%b %d, %Y", "%Y%m%d", "%Y-%m-%dT00:00+09:00"]


def truth(pick, counted):
    if counted:
        days = pd.date_range("2019-01-10", periods=pick.randint(5, 20))
        table = pd.DataFrame(
            [(day, area) for areas in [pick.choice(AREAS)] for day in days for area in areas],
            columns=["time", "area"],
        )
        table["count"] = [pick.choice([0, pick.randint(0, 3000)]) for _ in table.index]
    else:
        days = pick.sample(range(1000), pick.randint(3, 40))
        table = pd.DataFrame({"time": pd.Timestamp("2019-01-01") + pd.to_timedelta(days, "D")})
        table["x"] = [round(pick.uniform(-12, 12), 4) for _ in days]
        table["y"] = [round(pick.uniform(40, 50), 4) for _ in days]
    if pick.random() < 0.5:
        table["size"] = [round(pick.uniform(0, 9), 2) for _ in table.index]
    if pick.random() < 0.7:
        table["remark"] = pick.choices(REMARKS, k=len(table))
    return table


def write(pick, table, path):
    delimiter = pick.choice([",", ";", "\t", "|", " ", "sheet"])
    cells = table[pick.sample(list(table), table.shape[1])].copy()
    if delimiter != "sheet" or pick.random() < 0.5:
        cells["time"] = table["time"].dt.strftime(pick.choice(DATES))
    if delimiter in ";\t" and pick.random() < 0.5:
        for name in {"x", "y", "size"} & set(cells):
            cells[name] = cells[name].astype(str).str.replace(".", ",")
    rows = [[pick.choice(NAMES[name]) for name in cells], *cells.to_numpy(object).tolist()]
    if "count" in cells and pick.random() < 0.3:
        total = {"time": "Total", "count": int(table["count"].sum())}
        rows.append([total.get(name, "") for name in cells])
    above, below = (pick.sample(lines, pick.randint(0, 3)) for lines in (TITLES, FOOTERS))
    if delimiter == "sheet":
        book = openpyxl.Workbook()
        for row in [*(line.split("{}") for line in above), *rows, *([line] for line in below)]:
            book.active.append(row)
        return book.save(path)

    text = io.StringIO()
    if delimiter in "\t|" and pick.random() < 0.5:
        # Many exports quote nothing.
        text.writelines(delimiter.join(map(str, row)).replace("\n", " ") + "\n" for row in rows)
    else:
        quoting = csv.QUOTE_ALL if delimiter == " " else pick.choice([0, 1, 2])
        csv.writer(text, delimiter=delimiter, quoting=quoting, lineterminator="\n").writerows(rows)
    padding = delimiter * (len(rows[0]) - 1) * pick.randint(0, 1)
    above, below = ([f"{t.format(delimiter)}{padding}\n" for t in part] for part in (above, below))
    with path.open(
        "w",
        encoding=pick.choice(["utf-8", "utf-8-sig", "utf-16"]),
        newline=pick.choice(["\n", "\r\n"]),
    ) as file:
        file.writelines([*above, text.getvalue(), *below])


def reads_back(table, path):
    if "count" in table:
        counts = bc.read_counts(path)
        names = table["area"].unique().tolist()
        return (
            counts.grid is not None
            and counts.grid.names.tolist() == names
            and np.array_equal(counts.periods.labels, table["time"].unique())
            and counts.values.ravel().tolist() == table["count"].tolist()
        )
    events = bc.read_events(path)
    return all(
        np.array_equal(getattr(events, a), table[b]) for a, b in (("times", "time"), "xx", "yy")
    )


@pytest.mark.filterwarnings("ignore::bayescpt.DataWarning")
def test_no_table_is_misread(tmp_path):
    misread, refused = [], []
    for seed in range(TABLES):
        pick, path = random.Random(seed), tmp_path / f"{seed}.data"
        table = truth(pick, seed % 2)
        write(pick, table, path)
        try:
            misread += [seed] * (not reads_back(table, path))
        except bc.InputError as error:
            refused.append(f"{seed}: {error}")
    print(f"{len(misread)} of {TABLES} misread, and {len(refused)} refused.", *refused, sep="\n")
    assert not misread
    assert len(refused) <= TABLES / 10
