"""The accuracy and the cost of `from_pymc`. Run as ``python -m benchmarks.pymc_models``."""

import time
import warnings

import numpy as np

import bayescpt as bc
from tests.pymc_models import catalogue
from tests.pymc_models.random_models import RandomModel

FORMS = ("centred", "non-centred"), ("ICAR", "non-centred ICAR"), ("bc.ICAR", "non-centred bc.ICAR")


def timed(build, counts):
    began = time.process_time()
    return bc.from_pymc(build).log_evidence(counts), time.process_time() - began


def ordinary() -> None:
    rng = np.random.default_rng(1)
    x = rng.normal(size=(4, 2, 3))
    logs = 0.7 + 0.2 * x + rng.normal(0, 0.5, (2, 3)) + rng.normal(0, 0.3, (4, 1, 1))
    counts = bc.Counts.from_array(rng.poisson(np.exp(logs)), covariates={"x": x})
    cases = [(name, False) for name in catalogue.EFFECTS] + [("centred", True), ("ICAR", True)]
    for name, overdispersed in cases:
        found, seconds = timed(catalogue.builder(name, overdispersed), counts)
        expected, error, _ = catalogue.simulated(name, counts, overdispersed, 100_000)
        label = name + ", negative binomial" * overdispersed
        print(f"{label:28} error {found - expected:+.2f} ± {error:.2f}  {seconds:.2f} s")


def centring() -> None:
    rng = np.random.default_rng(2)
    y = rng.poisson(np.exp(rng.normal(1, 0.4, (15, 15))), (6, 15, 15))
    for pair in FORMS:
        first, second = (min(timed(catalogue.builder(n), y)[1] for _ in range(2)) for n in pair)
        print(f"{pair[1]:28} {second / first:.2f} times the centred form's {first:.2f} s")


def random(seeds: range = range(100, 140)) -> None:
    errors: dict[bool, list[float]] = {True: [], False: []}
    for model in map(RandomModel, seeds):
        errors[model.linear].append(timed(model.build, model.counts)[0] - model.simulated()[0])
    for linear, found in errors.items():
        print(f"linear={linear}: mean {np.mean(found):+.3f}, largest {np.abs(found).max():.2f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", bc.DataWarning)
    centring()
    random()
    ordinary()
