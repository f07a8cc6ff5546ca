"""How often the 2016 paper's two models find its simulated change, at 50×50×15.

python benchmarks/published_design.py [--replicates 100]
"""

import argparse

import numpy as np
from joblib import Parallel, delayed

import bayescpt as bc
from bayescpt.studies.designs import sine_surface

CHANGE = 7
MODELS = {
    "IGMRF": bc.published.igmrf(),
    "P-splines": bc.published.pspline(),
    'P-splines, `changes="both"`': bc.published.pspline(changes="both"),
}


def replicate(model, seed):
    y = sine_surface(np.random.default_rng(seed))
    result = bc.detect(y, model, bc.SingleChange(), progress=False)
    best = {index for changes in result.best_segmentation().values() for index in changes}
    likeliest = result.change_probabilities().max(axis=1).argmax()
    return likeliest == CHANGE, best == {CHANGE}, result.indices == [CHANGE]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=100)
    parser.add_argument("--seed", type=int, default=2016)
    parser.add_argument("--workers", type=int, default=-1)
    args = parser.parse_args()
    print("| Model | The likeliest time is exact | It beats no change | It is reported |")
    print("|---" * 4 + "|")
    for name, model in MODELS.items():
        jobs = (delayed(replicate)(model, [args.seed, i]) for i in range(args.replicates))
        shares = np.mean(Parallel(args.workers)(jobs), axis=0)
        print(f"| {name} | {' | '.join(f'{share:.1%}' for share in shares)} |", flush=True)


if __name__ == "__main__":
    main()
