"""Notes, warnings and errors carry codes, so that no program needs their wording."""

import pickle

import pandas as pd
import pytest

import bayescpt as bc
from bayescpt.data.processes import as_processes

TABLE = pd.DataFrame({"year": [2001, 2002, 2004], "value": [3, 5, 4]})
NETWORK = TABLE.assign(site="a", lon=1.0, lat=50.0)


@pytest.mark.parametrize(
    ("make", "codes"),
    [
        (lambda: bc.read_events(TABLE), ["read", "no-coordinates"]),
        (lambda: bc.read_counts(TABLE), ["read", "absent-periods"]),
        (lambda: bc.read_series(TABLE), ["read", "missing-periods"]),
        (lambda: bc.read_stations(NETWORK), ["read", "empty-periods"]),
        (lambda: as_processes([0.13, 0.5, 1.71]), ["inferred-span"]),
        (lambda: bc.Events([0.5], notes=["Mine."]), ["note"]),
    ],
)
def test_every_kind_of_data_keeps_its_notes_codes(make, codes):
    data = make()
    assert [note.code for note in data.notes] == codes
    assert [note.code for note in pickle.loads(pickle.dumps(data)).notes] == codes


def test_a_warning_has_the_code_of_its_note():
    with pytest.warns(bc.DataWarning) as caught:
        counts = bc.Events([0.5, 1.5, 7.0]).to_counts(1, span=(0, 2))
    assert [warning.message.code for warning in caught] == ["outside-span"]
    assert [note.code for note in counts[:1].notes if note.warning] == ["outside-span"]


@pytest.mark.parametrize(
    ("make", "code"),
    [
        (lambda: bc.read_events("absent.csv"), "no-file"),
        (lambda: bc.read_events(TABLE[["value"]]), "no-times"),
        (lambda: bc.read_events(TABLE, mark="size"), "unknown-column"),
        (lambda: bc.read_series(TABLE.assign(other=1)), "ambiguous-column"),
        (lambda: bc.read_series(TABLE.assign(value=["1", "2", "low"])), "bad-cell"),
        (lambda: bc.read_series(TABLE.assign(value="1,234")), "decimal-mark"),
        (lambda: bc.read_series(TABLE.assign(year=2001)), "repeated-times"),
        (lambda: bc.read_stations(NETWORK.assign(year=[1.0, 2.3, 5.9])), "uneven-times"),
        (lambda: bc.Events([0, 1e9]).to_counts(1), "too-large"),
    ],
)
def test_errors_can_be_told_apart(make, code):
    with pytest.raises(bc.InputError) as caught:
        make()
    assert caught.value.code == code
