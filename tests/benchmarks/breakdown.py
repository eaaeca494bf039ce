"""How often each method finds k, against the share of outliers. Draws a figure of the manual.

python -m tests.benchmarks.breakdown docs/figures/breakdown.png [--draws N] [--cache FILE]
"""

import argparse
from typing import NamedTuple

import matplotlib.pyplot as plt
import numpy as np

import kmedfn

from .boards import print_row
from .outcomes import Outcomes, add_arguments, best_setting

SHARES = np.linspace(0, 0.7, 8)
LINES = {
    "select_k": {"label": "select_k", "marker": "o"},
    "paper": {"label": "the paper's procedure", "marker": "s"},
    "KMeans": {"label": "KMeans, silhouette", "marker": "v"},
    "HDBSCAN": {"label": "HDBSCAN", "marker": "^"},
}
PANELS = {"outliers up to 10 times as far out as the groups": 10, "outliers among the groups": 1.2}


class Contaminated(NamedTuple):
    """Three to six Gaussian groups, 10 deviations apart, among uniform outliers."""

    reach: float
    share: float
    seed: tuple[int, int]
    board: str = "breakdown"

    def draw(self):
        rng = np.random.default_rng(self.seed)
        k = int(rng.integers(3, 7))
        centers = np.eye(k, rng.integers(k, 11)) * 10 / np.sqrt(2)
        scale = self.reach * centers.max()
        data = kmedfn.datasets.mixture(
            centers, 150, rng=rng, contamination=self.share, law="uniform", scale=scale
        )
        return data.X, data.labels, k


def is_right(found):
    return found["k"] == found["true k"] and found["index"] > 0.95


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("file")
    parser.add_argument("--draws", type=int, default=20)
    add_arguments(parser)
    options = parser.parse_args()
    outcomes = Outcomes(options.methods, options.cache, options.rerun)
    seeds = [(options.seed, draw) for draw in range(options.draws)]
    figure, axes = plt.subplots(1, 2, figsize=(10, 3.8), sharey=True, layout="constrained")
    print_row("outliers", "method", "setting", *(f"{share:.0%}" for share in SHARES), header=True)
    for ax, (title, reach) in zip(axes, PANELS.items(), strict=True):
        cases = [Contaminated(reach, share, seed) for share in SHARES for seed in seeds]
        for method, settings in outcomes.on(cases, LINES).items():
            setting, found = best_setting(settings, is_right)
            rates = np.reshape([*map(is_right, found)], (len(SHARES), -1)).mean(axis=1)
            ax.plot(100 * SHARES, 100 * rates, alpha=0.8, **LINES[method])
            print_row(title, method, setting, *(f"{rate:.0%}" for rate in rates))
        ax.set(title=title, xlabel="share of outliers (%)")
    axes[0].set_ylabel("right k and groups (% of draws)")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    figure.savefig(options.file, dpi=100)
