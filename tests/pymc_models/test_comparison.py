"""A result's log evidence, and the ranking of results by it."""

import numpy as np
import pytest
from scipy import special

import bayescpt as bc

Y = np.array([4, 6, 5, 12, 9, 14])


def plain(level_sd=1.0):
    return bc.LGCP(temporal=None, level_mean=2.0, level_sd=level_sd, local=False, season=None)


def test_the_log_evidence_sums_over_segmentations():
    model = plain()
    one = [model.log_evidence(Y[:t]) + model.log_evidence(Y[t:]) for t in (2, 3, 4)]
    expected = special.logsumexp([model.log_evidence(Y), *one], b=[1 / 2, 1 / 6, 1 / 6, 1 / 6])
    assert bc.detect(Y, model, bc.SingleChange()).log_evidence == pytest.approx(expected, abs=0.01)


def test_results_are_ranked_by_their_bayes_factors(tmp_path):
    results = {name: bc.detect(Y, plain(sd)) for name, sd in (("vague", 30.0), ("apt", 0.5))}
    results["apt"].save(tmp_path / "apt.nc")
    table = bc.compare({**results, "apt": bc.load(tmp_path / "apt.nc")})
    gap = results["vague"].log_evidence - results["apt"].log_evidence
    assert table.index.tolist() == ["apt", "vague"]
    assert table.loc["vague", "difference"] == pytest.approx(gap)
    assert table.loc["vague", "probability"] == pytest.approx(special.expit(gap))


def test_what_cannot_be_compared_is_refused():
    for other, reason in (
        (bc.detect(Y + 1, plain()), "their data differ"),
        (bc.detect(Y, plain(), bc.BinarySegmentation()), "chooses one segmentation"),
    ):
        with pytest.raises(bc.InputError, match=reason) as caught:
            bc.compare(bc.detect(Y, plain()), other)
        assert caught.value.code == "not-comparable"


@pytest.mark.stack
def test_an_own_model_compares_unless_it_has_a_potential():
    import pymc as pm

    def result(penalised):
        def build(segment):
            with pm.Model() as model:
                level = pm.Normal("level", 2, 1)
                if penalised:
                    pm.Potential("penalty", -level)
                pm.Poisson("y", pm.math.exp(level), observed=segment.values)
            return model

        return bc.detect(Y[:4], bc.from_pymc(build))

    ours = bc.detect(Y[:4], plain())
    assert bc.compare(ours, result(False))["difference"].min() == pytest.approx(0, abs=0.02)
    with pytest.warns(bc.DataWarning) as caught:
        penalised = result(True)
    assert {w.message.code for w in caught} == {"potential", "sampled-evidence"}
    with pytest.raises(bc.InputError, match="has a Potential"):
        bc.compare(ours, penalised)
