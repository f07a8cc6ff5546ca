import json
import os
import warnings
from functools import partial

import numpy as np
import pytest
import xarray as xr
from threadpoolctl import threadpool_info

import bayescpt as bc
from bayescpt.studies import Case, Method, run, simulate
from bayescpt.studies.fingerprint import fingerprint

SCENARIOS = {
    "none": partial(simulate.steps, levels=[5], lengths=[12]),
    "step": partial(simulate.steps, levels=[5, 9], lengths=[6, 6]),
}


def largest_jump(counts):
    return [int(np.abs(np.diff(counts)).argmax()) + 1]


METHODS = {"jump": largest_jump, "guess": lambda counts, seed: [1 + seed % 11]}


def same(one, other):
    xr.testing.assert_identical(one.drop_vars("seconds"), other.drop_vars("seconds"))


def test_estimates_and_errors_are_those_of_a_known_chance(tmp_path):
    study = run({"step": SCENARIOS["step"]}, {"guess": METHODS["guess"]}, 100)
    power = study.sel(metric="power").squeeze()
    assert power["estimate"] == pytest.approx(3 / 11, abs=0.12)
    assert power["standard_error"] == pytest.approx(power["score"].values.std(ddof=1) / 10)
    assert study["n"].sel(metric="coverage") == 0
    study.to_netcdf(tmp_path / "study.nc")
    assert bc.studies.table(xr.load_dataset(tmp_path / "study.nc")).equals(bc.studies.table(study))


def test_data_depend_only_on_the_seed_the_name_and_the_replicate():
    def spoil(counts):
        counts[:] = 0
        return []

    whole = run(SCENARIOS, {"spoil": spoil, **METHODS}, 6)
    part, other = (run({"step": SCENARIOS["step"]}, METHODS, 4, seed=seed) for seed in (0, 1))
    assert part["score"].equals(whole["score"].sel(part.coords))
    assert not part["score"].equals(other["score"])


def test_a_method_gets_the_designs_min_length_unless_it_has_its_own():
    methods = {"design's": Method(), "own": Method(min_length=2)}
    lengths = {"length": lambda case, result: result.min_length}
    study = run({"a": lambda rng: Case([4] * 8, min_length=3)}, methods, 1, metrics=lengths)
    assert study["estimate"].sel(metric="length").values.tolist() == [[3, 2]]


def test_failures_and_warnings_are_recorded():
    def fragile(counts):
        warnings.warn("careful", stacklevel=1)
        return [6 // int(counts[0] % 2)]

    with pytest.warns(bc.DataWarning, match=r"\d+ of 20 trials failed.*ZeroDivisionError"):
        study = run(SCENARIOS, {"fragile": fragile}, 10)
    failed = (study["error"] != "").sum("replicate")
    assert (study["n"].sel(metric="n_changes") == 10 - failed).all()
    assert (study["warning"] == "careful").all()
    assert bc.studies.table(study)["failed"].tolist() == failed.values.ravel().tolist()
    label = bc.studies.plot(study).legends[0].texts[0].get_text()
    assert label == f"fragile ({int(failed.sum())} failed)"
    with pytest.raises(bc.FitError, match=r"Every trial failed.*Return a bc.studies.Case"):
        run({"bare": lambda rng: [1, 2]}, METHODS, 2)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"methods": {"lgcp": bc.LGCP()}}, "bc.studies.Method"),
        ({"methods": [largest_jump]}, "dictionary"),
        ({"scenarios": {}}, "at least one"),
        ({"metrics": {"power": len}}, "already a metric"),
        ({"replicates": 0}, "replicates"),
        ({"workers": "all"}, "workers"),
        ({"resume": "no/such/folder.json"}, "does not exist"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(bc.InputError, match=message):
        run(**{"scenarios": SCENARIOS, "methods": METHODS} | settings)


def test_an_interrupted_study_resumes_without_repeating_work(tmp_path):
    log, path = tmp_path / "calls", tmp_path / "study.json"

    def logged(counts):
        with log.open("a") as file:
            file.write(".")
        if log.stat().st_size == 6:
            raise KeyboardInterrupt
        return largest_jump(counts)

    with pytest.raises(KeyboardInterrupt, match="5 of 8 trials had finished, and are in"):
        run(SCENARIOS, {"jump": logged}, 4, resume=path)
    resumed = run(SCENARIOS, {"jump": logged}, 5, resume=path)
    assert log.stat().st_size == 11
    same(resumed, run(SCENARIOS, {"jump": largest_jump}, 5))
    same(run(SCENARIOS, {"jump": logged}, 2, resume=path), run(SCENARIOS, {"jump": logged}, 2))
    assert len(json.loads(path.read_text())["records"]) == 10


def test_another_studys_checkpoint_or_another_file_is_refused_and_kept(tmp_path):
    path = tmp_path / "study.json"
    study = {"scenarios": SCENARIOS, "methods": METHODS, "replicates": 1, "resume": path}
    run(**study)
    saved = path.read_bytes()
    for change, message in [
        ({"seed": 1}, "the seed"),
        ({"methods": {**METHODS, "jump": lambda counts: []}}, "the method 'jump'"),
        ({"scenarios": {**SCENARIOS, "step": simulate.steps}}, "the scenario 'step'"),
    ]:
        with pytest.raises(bc.InputError, match=f"another study, which differs in {message}"):
            run(**study | change)
    assert path.read_bytes() == saved
    for content in (saved[:-20], b"time,x\n1,2\n", b"[]", b"\xff\xfe\x00"):
        path.write_bytes(content)
        with pytest.raises(bc.InputError, match="not a study's checkpoint"):
            run(**study)
        assert path.read_bytes() == content


def test_a_fingerprint_follows_settings_globals_and_helpers():
    def defined(source):
        names = {"__name__": "__main__", "np": np}
        exec(f"{source}\ndef method(y): return [helper(v) for v in y]", names)
        return fingerprint(names["method"])

    source = "LIMIT = np.ones(2000)\ndef helper(v): return v > LIMIT"
    assert defined(source) == defined(f"# a comment\n{source}")
    assert defined(source) != defined(source.replace(">", "<"))
    assert defined(source) != defined(f"{source}\nLIMIT[1000] = 2")
    one, again, other = (fingerprint(Method(bc.LGCP(bc.PSpline(k)))) for k in (8, 8, 9))
    assert one == again != other


def test_workers_give_the_same_study_on_one_thread_each_and_a_death_is_reported():
    methods = {"guess": lambda counts, seed: [1 + (seed + counts.sum()) % 11]}
    probes = {"threads": lambda *_: max(pool["num_threads"] for pool in threadpool_info())}
    probes["fingerprint"] = lambda *_: int(fingerprint([simulate.sine, Method()])[:12], 16)
    one, two = (run(SCENARIOS, methods, 5, metrics=probes, workers=n) for n in (1, 2))
    same(one, two)
    assert (two["score"].sel(metric="threads") == 1).all()
    with pytest.raises(bc.FitError, match=r"A worker died.*0 of 4 trials"):
        run(SCENARIOS, {"crash": lambda counts: os._exit(1)}, 2, workers=2)


def test_a_dask_cluster_gives_the_same_study():
    distributed = pytest.importorskip("distributed", reason="Dask is not installed")
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None, "processes": False}
    local["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=1, **local) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        same(run(SCENARIOS, METHODS, 3, workers=client), run(SCENARIOS, METHODS, 3))
        assert sum(worker.state.executed_count for worker in cluster.workers.values()) >= 12
