"""Other ways to choose k. Each returns its labels under several settings, by their names."""

from functools import cache

import numpy as np
from sklearn.cluster import HDBSCAN, KMeans
from sklearn.cluster._hdbscan._tree import tree_to_labels  # cuts one tree at several sizes
from sklearn.decomposition import PCA
from sklearn.metrics import pairwise_distances
from sklearn.mixture import GaussianMixture
from sklearn.neighbors import NearestNeighbors

LEAST_VARIANCE = 1e-9  # of a component of a mixture, as a share of the variance of the data


def screens(X):
    """Return three choices of rows to fit, by each row's distance to its fifth neighbor."""
    gaps = NearestNeighbors(n_neighbors=min(5, len(X) - 1)).fit(X).kneighbors()[0][:, -1]
    logs = np.log(np.maximum(gaps, gaps[gaps > 0].min())) if gaps.any() else gaps
    low, middle, high = np.quantile(logs, [0.25, 0.5, 0.75])
    return {
        "all rows": np.ones(len(X), bool),
        "fenced": logs <= high + 1.5 * (high - low),
        "denser half": logs <= middle,
    }


def on_20_axes(X, kept):
    """Return X on the principal axes of the kept rows, if it has more than 20 columns."""
    if X.shape[1] <= 20:
        return X
    return PCA(min(20, kept.sum()), random_state=0).fit(X[kept]).transform(X)


def mean_silhouette(distances, labels):
    """Return scikit-learn's `silhouette_score`, by one product in place of a loop over rows."""
    _, labels, sizes = np.unique(labels, return_inverse=True, return_counts=True)
    if len(sizes) == 1:
        return -1.0
    sums = distances @ np.eye(len(sizes))[labels]
    own = np.arange(len(labels)), labels
    within = sums[own] / np.maximum(sizes[labels] - 1, 1)
    sums[own] = np.inf
    between = (sums / sizes).min(axis=1)
    widths = (between - within) / np.maximum(np.maximum(between, within), 1e-300)
    return np.mean(widths * (sizes[labels] > 1))


def best_kmeans(X, top):
    """Return the KMeans fit with the best silhouette, which is measured on at most 1,000 rows."""
    some = np.random.default_rng(0).permutation(len(X))[:1000]
    distances = pairwise_distances(X[some])
    fits = [KMeans(k, random_state=0).fit(X) for k in range(2, max(min(top, len(X) // 2), 2) + 1)]
    return max(fits, key=lambda fit: mean_silhouette(distances, fit.labels_[some]))


def by_silhouette(X, top):
    """KMeans at each k from 2 to the top, after each screen."""
    found = {}
    for screen, kept in screens(X).items():
        if found and kept.all():
            found[screen] = found["all rows"]
        else:
            found[screen] = best_kmeans(X[kept], top).predict(X)
    return found


def best_mixture(X, shape, floor, top):
    """Return the least BIC and its mixture. k goes up until three in a row bring no gain."""
    least, best = np.inf, None
    for k in range(1, max(min(top, len(X) // 2), 1) + 1):
        model = GaussianMixture(k, covariance_type=shape, reg_covar=floor, random_state=0).fit(X)
        if (bic := model.bic(X)) < least:
            least, best = bic, model
        if k >= best.n_components + 3:
            break
    return least, best


def rounding_variance(X):
    """Return the variance at which a component gains nothing by shrinking onto tied values."""
    steps = [np.diff(values).min() for values in map(np.unique, X.T) if len(values) > 1]
    return np.median(steps or [0]) ** 2 / (2 * np.pi)


def by_bic(X, top, clean):
    """Gaussian mixtures on at most 2,000 rows, with each shape of covariance and the best one.

    Where values are rounded, they are fitted again with a floor on the variances.
    """
    choices = screens(X)
    kept = choices["all rows" if clean else "fenced"]
    rounding = rounding_variance(X[kept])
    X = on_20_axes(X, choices["fenced"])
    rows = np.random.default_rng(0).permutation(X[kept])[:2000]
    unit = np.sqrt(rows.var(axis=0).mean()) or 1.0
    is_rounded = any(len(np.unique(column)) < 0.9 * len(rows) for column in rows.T)

    @cache
    def labels_by_shape(floor):
        shapes = "spherical", "tied", "full"
        fits = {shape: best_mixture(rows / unit, shape, floor, top) for shape in shapes}
        fits["any"] = min(fits.values(), key=lambda fit: fit[0])
        return {shape: model.predict(X / unit) for shape, (_, model) in fits.items()}

    floors = {"no floor": 0, "floor": is_rounded * rounding / unit**2}
    return {
        f"{shape} covariance, {name}": labels
        for name, floor in floors.items()
        for shape, labels in labels_by_shape(max(floor, LEAST_VARIANCE)).items()
    }


def with_noise_joined(X, labels):
    """Give each row that HDBSCAN calls noise the label of the nearest clustered row."""
    noise, joined = labels < 0, labels.copy()
    if noise.any() and not noise.all():
        nearest = NearestNeighbors(n_neighbors=1).fit(X[~noise]).kneighbors(X[noise])[1][:, 0]
        joined[noise] = labels[~noise][nearest]
    return joined


def by_hdbscan(X, single, embedded):
    """HDBSCAN with three least sizes of a cluster, each also with a smaller `min_samples`.

    Return the labels and the noise. Embeddings keep all their columns, and other rows 20 axes.
    """
    n = len(X)
    usual = 4 if embedded else min(int(np.clip(n // 50, 5, 15)), max(n // 3, 2))
    sizes = {"3": min(3, n), "usual": usual, "n / 25": max(n // 25, 2)}
    if not embedded and X.shape[1] > 20:
        X = on_20_axes(X, screens(X)["fenced"])
    trees = {
        size: HDBSCAN(size, copy=True).fit(X)._single_linkage_tree_ for size in {*sizes.values()}
    }
    found = {}
    for place, (name, size) in enumerate(sizes.items()):
        for samples in list(sizes)[: place + 1]:
            labels = tree_to_labels(trees[sizes[samples]], size, "eom", single)[0]
            found[f"size {name}, samples {samples}"] = with_noise_joined(X, labels), labels < 0
    return found
