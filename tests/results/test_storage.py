import json
import os
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import bayescpt as bc
from bayescpt.results.storage import container

STEP = [10, 12, 9, 11, 10, 52, 48, 50, 47, 51]
PLAIN = bc.LGCP(temporal=None, clustering=False, season=None)
VERSION_1 = Path(__file__).parents[1] / "io" / "fixtures" / "version_1.nc"


def _maps():
    rng = np.random.default_rng(0)
    days = np.concatenate([rng.uniform(0, 2191, 60), rng.uniform(1096, 2191, 150)])
    times = np.datetime64("1601-01-01", "us") + (days * 86_400e6).astype("m8[us]")
    events = bc.Events(times, *rng.random((2, 210)), geographic=True)
    return bc.detect(events.to_counts("year", 3, [(0, 0), (1, 0), (1, 1), (0, 1.1)]), PLAIN)


def _areas():
    table = pd.DataFrame({"a/1": STEP, "b": STEP[::-1], "c": 5}, range(2001, 2011))
    return bc.detect(bc.Counts.from_areas(table, [("a/1", "b"), ("b", "c")]), PLAIN)


def _stations(*settings):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(40, 12)) + 3 * (np.arange(40) >= 20)[:, None]
    return bc.detect(bc.Stations.from_array(values, *rng.random((2, 12))), *settings)


KINDS = {
    "maps": _maps,
    "areas": _areas,
    "covariate": lambda: bc.detect(
        bc.Counts.from_array(STEP, covariates={"rain/day": np.sin(range(10))}), PLAIN
    ),
    "no change": lambda: bc.detect(pd.Series(10, list("abcdef")), PLAIN),
    "sequential": lambda: bc.detect(STEP, PLAIN, bc.BinarySegmentation(rule=bc.BayesFactor())),
    "times": lambda: bc.detect(bc.datasets.coal()),
    "fixed count": lambda: bc.detect(
        bc.datasets.coal(), bc.PoissonGamma(), bc.FixedCount(n_segments=3)
    ),
    "series": lambda: bc.detect(bc.datasets.nile().to_frame().iloc[:40, 0], bc.Regression()),
    "stations": _stations,
    "gam": lambda: _stations(bc.GAM(), bc.PELT()),
}


def assert_same(found, expected):
    assert type(found) is type(expected) or isinstance(expected, float | int)
    if isinstance(expected, pd.DataFrame):
        pd.testing.assert_frame_equal(found, expected, check_exact=True)
    elif isinstance(expected, xr.Dataset):
        xr.testing.assert_identical(found, expected)
    elif isinstance(expected, Exception):
        assert found.args == expected.args
    else:
        np.testing.assert_equal(found, expected)


def reloaded(result, folder):
    result.save(folder / "fit.nc")
    return bc.load(folder / "fit.nc")


@pytest.fixture(scope="module")
def step():
    return bc.detect(STEP, PLAIN, seed=7)


@pytest.fixture(scope="module")
def saved(step, tmp_path_factory):
    path = tmp_path_factory.mktemp("saved") / "fit.nc"
    step.save(path)
    return path.read_bytes()


@pytest.fixture
def path(saved, tmp_path):
    (tmp_path / "fit.nc").write_bytes(saved)
    return tmp_path / "fit.nc"


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_result_round_trips(kind, tmp_path):
    result = KINDS[kind]()
    loaded = reloaded(result, tmp_path)
    assert type(loaded) is type(result)
    assert loaded._live is None
    for name in ("model", "search", "min_length", "seed", "notes", "changepoints", "cost"):
        assert getattr(loaded, name) == getattr(result, name)
    assert (repr(loaded), loaded._repr_html_()) == (repr(result), result._repr_html_())
    xr.testing.assert_identical(loaded.data._to_dataset(), result.data._to_dataset())
    for name, value in result._tables().items():
        assert_same(loaded._values[name], value)
    assert (loaded.findings(), loaded._checked()) == (result.findings(), result._checked())
    assert {"first", "last", "n", "mean", "lower", "upper"} <= set(loaded.segments())
    assert list(loaded.fitted()) == ["observed", "mean", "lower", "upper"]


@settings(derandomize=True, deadline=None, max_examples=3, database=None)
@given(st.lists(st.integers(1, 60), min_size=4, max_size=8), st.integers(0, 2**70))
def test_any_counts_and_seed_round_trip(tmp_path_factory, counts, seed):
    result = bc.detect(counts, PLAIN, seed=seed)
    loaded = reloaded(result, tmp_path_factory.mktemp("any"))
    assert (loaded.seed, loaded.counts.values.tolist()) == (seed, counts)
    assert_same(loaded.summary(), result.summary())


@pytest.mark.stack
def test_a_loaded_result_has_its_draws(step, path):
    found, expected = bc.load(path).to_arviz(), step.to_arviz()
    np.testing.assert_array_equal(found.posterior["rate"], expected.posterior["rate"])
    assert found.observed_data["total"].values.tolist() == STEP


def test_a_version_1_file_opens():
    """Never write this file again: it stands for the files that users have."""
    result = bc.load(VERSION_1)
    assert result.changepoints == [pd.Timestamp("2003-01-01")]
    assert result.counts.totals.tolist() == [20, 20, 120, 120]
    released = replace(PLAIN, local=False, season=None)
    assert (result.model, result.search, result.seed) == (released, bc.Exact(threshold=0.8), 5)
    assert result.summary()["rate_ratio"][0] == pytest.approx(6, rel=0.1)
    assert result.surfaces()["intensity"].shape == (2, 2, 2)
    assert result._draws()["rate"].shape == (4, 500, 4)
    assert "2003" in repr(result)


def test_events_round_trip():
    dated = bc.datasets.southern_plains()
    for events in (dated, bc.Events([1.5, 2], span=(1, 3), time_unit="year")):
        back = bc.Events._from_dataset(events._to_dataset())
        unsaved = {"rows": None, "_mark_name": ""}  # They point into the file that was read.
        np.testing.assert_equal(vars(back) | unsaved, vars(events) | unsaved)


def test_xarray_opens_the_file(path):
    with xr.open_dataset(path) as root:
        assert root["index"].values.tolist() == [5]
        assert (root.format_version, root.seed, root.bayescpt_version) == (1, "7", bc.__version__)
        assert json.loads(root.settings)["model"]["fields"]["clustering"] is False
    with xr.open_dataset(path, group="data") as data:
        assert data["counts"].values.tolist() == STEP


def test_code_is_kept_as_a_description(tmp_path):
    result = bc.detect(STEP, PLAIN, bc.Exact(prior_count=stats.poisson(1)))
    loaded = reloaded(reloaded(result, tmp_path), tmp_path)
    assert repr(pickle.loads(pickle.dumps(loaded))) == repr(result)
    assert "scipy.stats.poisson(1)" in loaded.report()
    with pytest.raises(bc.InputError, match="only a description"):
        bc.detect(STEP, PLAIN, loaded.search)


def rewrite(path, change):
    """The file as another release would have written it."""
    attrs, arrays = container.read(path)
    contents, settings = json.loads(attrs["contents"]), json.loads(attrs["settings"])
    change(attrs, contents, settings)
    groups = {name: container.Group() for name in arrays if name != "checksum"}
    for name, group in groups.items():
        for key, array in arrays[name].items():
            group.add(key, ("axis",) * array.ndim, array)
    attrs |= {"contents": json.dumps(contents), "settings": json.dumps(settings)}
    container.write(path, attrs, groups)


def test_tables_from_other_releases(step, path):
    def change(attrs, contents, settings):
        del contents["values"]["rate"], settings["search"]["fields"]["prune"]
        contents["values"]["later"] = {"type": "hologram"}

    rewrite(path, change)
    loaded = bc.load(path)
    assert (loaded.model, loaded.search, repr(loaded)) == (step.model, step.search, repr(step))
    with pytest.raises(bc.InputError, match="did not keep") as caught:
        loaded.rate()
    assert caught.value.code == "not-kept"


def test_a_renamed_setting_never_takes_its_default(step, path):
    def change(attrs, contents, settings):
        fields = settings["search"]["fields"]
        fields["bar"] = fields.pop("threshold")

    rewrite(path, change)
    with pytest.warns(bc.DataWarning, match="bar, threshold"):
        loaded = bc.load(path)
    assert repr(loaded) == repr(step)
    assert not hasattr(loaded.search, "threshold")


def test_notes_keep_their_codes(tmp_path):
    with pytest.warns(bc.DataWarning) as caught:
        result = bc.detect([1, 40, 3, 60, 2, 45, 4, 70], PLAIN, bc.SingleChange())
    assert caught[0].message.code == "overdispersed"
    for each in (result, reloaded(result, tmp_path), pickle.loads(pickle.dumps(result))):
        assert (each.notes[-1].code, each.notes[-1].warning) == ("overdispersed", True)


@pytest.mark.parametrize("name", ["x.geojson", "x.CSV", "x.html", "x.png"])
def test_a_name_that_promises_another_format_is_refused(step, tmp_path, name):
    with pytest.raises(bc.InputError, match="saved as netCDF"):
        step.save(tmp_path / name)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "change",
    [
        lambda attrs, *_: attrs.update(format_version=2),
        lambda _, contents, __: contents.update(result="later"),
    ],
)
def test_a_newer_file_is_refused(path, change):
    rewrite(path, change)
    with pytest.raises(bc.InputError, match="newer bayescpt"):
        bc.load(path)


def test_a_file_names_only_public_settings(path):
    rewrite(path, lambda _, __, settings: settings["model"].update(name="detect"))
    assert repr(bc.load(path).model) == "detect(...)"


def test_any_damage_is_refused(path, rng):
    whole = path.read_bytes()
    for place in rng.integers(8, len(whole), 40):
        for content in (
            whole[:place],
            whole[:place] + bytes([whole[place] ^ 4]) + whole[place + 1 :],
        ):
            path.write_bytes(content)
            with pytest.raises(bc.InputError, match="damaged"):
                bc.load(path)


def test_other_files_are_refused(tmp_path):
    path = tmp_path / "other.nc"
    with pytest.raises(bc.InputError, match="no file"):
        bc.load(path)
    path.write_text("time,x\n1,2\n")
    with pytest.raises(bc.InputError, match="not a saved"):
        bc.load(path)
    xr.Dataset({"a": 1}).to_netcdf(path, engine="h5netcdf")
    with pytest.raises(bc.InputError, match="not a saved"):
        bc.load(path)


@pytest.mark.parametrize("failure", [OSError(28, "No space left on device"), KeyboardInterrupt()])
def test_a_failed_write_leaves_the_old_file(path, step, monkeypatch, failure):
    def fail(_):
        raise failure

    path.write_bytes(b"old")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(type(failure)):
        step.save(path)
    assert path.read_bytes() == b"old"
    assert list(path.parent.iterdir()) == [path]


def test_saving_keeps_links_and_permissions(step, path):
    link = path.with_name("link.nc")
    link.symlink_to(path)
    path.chmod(0o640)
    step.save(link)
    assert link.is_symlink()
    assert path.stat().st_mode & 0o777 == 0o640
    with pytest.raises(bc.InputError, match="does not exist"):
        step.save(path.parent / "absent" / "fit.nc")
