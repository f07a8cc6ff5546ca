"""What release 0.1.0 offered and saved. Never write the files in version_1 again."""

import json
from functools import reduce
from importlib import import_module
from pathlib import Path

import pytest

import bayescpt as bc
from tests.compatibility import cases, surface

FROZEN = Path(__file__).parent / "version_1"
NAMES, RESULTS, FLAGS, VALUES = (
    json.loads((FROZEN / f"{name}.json").read_text())
    for name in ("names", "results", "flags", "values")
)
# Defaults that now find more. An argument restores each.
WIDER = {("Regression", "trend")}


def assert_takes(now, then, owner):
    """Old arguments keep their places and defaults, and new ones are optional."""
    by_name = {argument[0]: argument for argument in now}
    for place, (name, kind, needed, default) in enumerate(then):
        if kind == "POSITIONAL_OR_KEYWORD":
            assert now[place][:2] == [name, kind], owner
        if not kind.startswith("VAR") and not needed:
            assert not by_name[name][2], (owner, name)
            assert default in ("?", by_name[name][3]) or (owner, name) in WIDER
    for name, kind, needed, _ in now:
        assert not needed or kind.startswith("VAR") or name in [old[0] for old in then], owner


def assert_has(now, then):
    for name, arguments in then.items():
        assert name in now
        if arguments is not None:
            assert_takes(now[name], arguments, name)


def assert_values(result, case, tolerance):
    found = cases.digest(result)
    for name, expected in VALUES[case].items():
        if isinstance(expected, dict):
            for column, brief in expected.items():
                close = [pytest.approx(b, tolerance) if type(b) is float else b for b in brief]
                assert found[name][column] == close, (name, column)
        elif expected is None:
            assert found[name] is None
        elif name not in ("text", "notes"):
            assert found[name] == pytest.approx(expected, rel=tolerance), name


@pytest.mark.parametrize("name", NAMES)
def test_a_public_name_takes_what_it_took(name):
    for module in surface.MODULES:
        import_module(f"bayescpt.{module}")
    now, then = surface.describe(reduce(getattr, name.split("."), bc)), NAMES[name]
    assert "." in name or name in bc.__all__
    assert_takes(now.get("arguments", []), then.get("arguments", []), name)
    assert_has(now.get("members", {}), then.get("members", {}))


@pytest.mark.parametrize("command", FLAGS)
def test_a_command_keeps_its_flags(command):
    assert set(FLAGS[command]) <= set(surface.flags()[command])


@pytest.mark.parametrize("case", cases.CASES)
def test_a_saved_result_opens_whole(case, tmp_path):
    result = bc.load(FROZEN / f"{case}.nc")
    result.save(tmp_path / "again.nc")
    for loaded in (result, bc.load(tmp_path / "again.nc")):
        assert_values(loaded, case, 1e-12)
        assert (repr(loaded), list(loaded.notes)) == (VALUES[case]["text"], VALUES[case]["notes"])
    assert_has(surface.members(type(result)), RESULTS[case])
    assert result.model == cases.CASES[case]()[1]
    assert result.report(refit=False).count("<img") >= 1


@pytest.mark.parametrize("case", cases.CASES)
def test_the_released_models_keep_their_numbers(case):
    assert_values(bc.detect(*cases.CASES[case](), seed=3), case, 5e-3)
