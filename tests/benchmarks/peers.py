"""Other ways to choose k, each run as a careful user would."""

import numpy as np
from sklearn.cluster import HDBSCAN, KMeans
from sklearn.decomposition import PCA
from sklearn.metrics import pairwise_distances, silhouette_score
from sklearn.mixture import GaussianMixture
from sklearn.neighbors import NearestNeighbors


def without_isolated_rows(X):
    """Tukey's fence on the log distance to the fifth neighbor."""
    gaps = NearestNeighbors(n_neighbors=min(5, len(X) - 1)).fit(X).kneighbors()[0][:, -1]
    if not gaps.any():
        return X
    logs = np.log(np.maximum(gaps, gaps[gaps > 0].min()))
    low, high = np.quantile(logs, [0.25, 0.75])
    return X[logs <= high + 1.5 * (high - low)]


def by_silhouette(X, screen, top):
    """KMeans at each k from 2 to the top, scored on at most 1,000 rows."""
    kept = without_isolated_rows(X) if screen else X
    fits = [KMeans(k, random_state=0).fit(kept) for k in range(2, min(top, len(kept) // 2) + 1)]
    some = np.random.default_rng(0).permutation(len(kept))[:1000]
    table = pairwise_distances(kept[some])

    def width(fit):
        labels = fit.labels_[some]
        return silhouette_score(table, labels, metric="precomputed") if len(set(labels)) > 1 else -1

    return max(fits, key=width).predict(X)


def on_20_axes(X):
    """The principal axes of the screened rows, if there are more columns than that."""
    if X.shape[1] <= 20:
        return X
    kept = without_isolated_rows(X)
    return PCA(min(20, len(kept)), random_state=0).fit(kept).transform(X)


def by_bic(X, screen, top):
    """Round, tied or full covariances. Each goes up in k until 3 in a row bring no gain."""
    X = on_20_axes(X)
    kept = without_isolated_rows(X) if screen else X
    kept = np.random.default_rng(0).permutation(kept)[:2000]
    unit, fits = kept.std() or 1.0, []  # its floor on the variances has a fixed size
    for shape in ("spherical", "tied", "full"):
        own = []
        for k in range(1, max(min(top, len(kept) // 2), 1) + 1):
            model = GaussianMixture(k, covariance_type=shape, reg_covar=1e-9, random_state=0)
            own.append((model.fit(kept / unit).bic(kept / unit), k, model))
            if k >= min(own)[1] + 3:
                break
        fits.append(min(own))
    return min(fits, key=lambda fit: fit[0])[2].predict(X / unit)


def _with_noise_joined(X, labels):
    """Give each row that HDBSCAN calls noise the label of the nearest clustered row."""
    noise = labels < 0
    if noise.any() and not noise.all():
        nearest = NearestNeighbors(n_neighbors=1).fit(X[~noise]).kneighbors(X[noise])[1][:, 0]
        labels[noise] = labels[~noise][nearest]
    return labels


def by_hdbscan(X, single):
    """On at most 20 principal axes of the screened rows. Noise joins the nearest cluster."""
    X, size = on_20_axes(X), min(int(np.clip(len(X) // 50, 5, 15)), max(len(X) // 3, 2))
    labels = HDBSCAN(size, allow_single_cluster=single, copy=True).fit_predict(X)
    return _with_noise_joined(X, labels)


def by_hdbscan_on_embeddings(X, single):
    """On all columns, with clusters of 4 rows or more. Return the labels, and the noise."""
    labels = HDBSCAN(4, allow_single_cluster=single, copy=True).fit_predict(X)
    return _with_noise_joined(X, labels.copy()), labels < 0
