import pytest

import bayescpt as bc


def test_printing_shows_every_prior():
    spatial = bc.PSpline(9, (bc.Gamma(2, 0.3), 5.0))
    text = str(bc.LGCP(spatial, bc.AR1(bc.Gamma(3, 0.7), bc.Beta(5, 1)), level_sd=2))
    for shown in (
        "precision_y ~ Gamma(shape=2, rate=0.3)",
        "precision_x = 5",
        "each free plane ~ Normal",
        "precision ~ Gamma(shape=3, rate=0.7)",
        "(1 + rho)/2 ~ Beta(a=5, b=1)",
        "absent with probability 0.5",
        "mean rate, sd=2)",
        "log alpha ~ Normal",
    ):
        assert shown in text


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: bc.Gamma(0, 1), "shape must be a number above 0"),
        (lambda: bc.ICAR((1, 0.01)), "ICAR's precision must be a bc.Gamma"),
        (lambda: bc.AR1(rho=1.0), "above -1 and below 1"),
        (lambda: bc.RW1(prob_absent=1), "prob_absent"),
        (lambda: bc.PSpline(knots=1), "at least 2"),
        (lambda: bc.PSpline(knots=(3, 4, 5)), "a pair"),
        (lambda: bc.PSpline(order=3), "1 or 2"),
        (lambda: bc.LGCP(spatial=bc.ICAR), r"bc.ICAR\(\)"),
        (lambda: bc.LGCP(temporal=bc.ICAR()), r"bc.AR1\(\)"),
        (lambda: bc.LGCP(changes="all"), "'separate', 'both', 'rate', 'pattern'"),
        (lambda: bc.LGCP(clustering="yes"), "True or False"),
    ],
)
def test_bad_settings_name_the_valid_ones(make, message):
    with pytest.raises(bc.InputError, match=message):
        make()
