"""select_k on images, sounds and texts, as they are and after UMAP. For docs/guide.md.

python -m tests.benchmarks.after_umap FOLDER [--cache FOLDER] [--seed S]

It needs umap-learn, unless the cache holds every map already.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np

import kmedfn

from .boards import agreement, labelled_rows, print_row

PATTERNS = "audio_*", "image_*", "text_*", "*digits*", "usps"


def mapped(X, seed):
    from umap import UMAP

    return UMAP(n_components=5, n_neighbors=15, min_dist=0, random_state=seed).fit_transform(X)


def cached_map(X, seed, file):
    if not file.exists():
        np.save(file, mapped(X, seed))
    return np.load(file)


def cells_of(y, result):
    """Return the adjusted Rand index, k and the verdict of a selection."""
    return f"{agreement(y, result.labels):.2f}", result.k, result.evidence


def main(folder, cache, seed):
    files = sorted({file for pattern in PATTERNS for file in folder.glob(f"{pattern}.npz")})
    if not files:
        raise SystemExit(f"{folder} has no .npz file named like {', '.join(PATTERNS)}.")
    cache.mkdir(parents=True, exist_ok=True)
    columns = "k", "evidence"
    print_row("set", "classes", "ARI", *columns, "ARI after UMAP", *columns, header=True)
    indices = []
    for file in files:
        X, y = labelled_rows(file)
        plain = kmedfn.select_k(X, rng=seed)
        after = kmedfn.select_k(cached_map(X, seed, cache / f"{file.stem}_{seed}.npy"), rng=seed)
        print_row(file.stem, len(set(y[y >= 0])), *cells_of(y, plain), *cells_of(y, after))
        indices.append([agreement(y, plain.labels), agreement(y, after.labels)])
    before, after = np.mean(indices, axis=0)
    print_row("mean", "", f"{before:.2f}", "", "", f"{after:.2f}", "", "")

    noise = np.random.default_rng(seed).normal(size=(1000, 50))
    after = kmedfn.select_k(cached_map(noise, seed, cache / f"noise_{seed}.npy"), rng=seed)
    print(f"\nOne Gaussian gives k = {kmedfn.select_k(noise).k}, and after UMAP:\n{after}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="the NAME.npz files of docs/data.md")
    parser.add_argument("--cache", type=Path, default=Path("build/umap"), help="for the maps")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    main(options.folder, options.cache, options.seed)
