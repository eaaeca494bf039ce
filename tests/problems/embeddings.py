"""Rows in many columns, as embeddings of faces, voices and sentences are. All need NumPy only.

`people(rng)` is simulated: a few groups of unit rows, and strangers that belong to none. One threshold on the
cosine gives the truth. `one_person(rng)` has a single group. `topics` draws the same from real sentences.
Each also returns fresh rows that were not in X: members of the groups, and strangers.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .draws import Rng, _log_uniform


class Embedded(NamedTuple):
    X: np.ndarray
    y: np.ndarray  # -1 for strangers
    new_members: np.ndarray
    new_strangers: np.ndarray
    traits: dict[str, object]


def _unit(rows: np.ndarray) -> np.ndarray:
    return rows / np.linalg.norm(rows, axis=-1, keepdims=True)


def _sizes(rng: Rng, k: int, least: int, most: int) -> list[int]:
    low, high = [(least, 2 * least), (least, most), (4 * least, most)][rng.integers(3)]
    return [int(_log_uniform(rng, low, high + 1)) for _ in range(k)]


def _stranger_count(rng: Rng, members: int) -> int:
    return min(
        [0, int(rng.integers(1, 6)), round(members * rng.uniform(0.05, 0.4))][rng.integers(3)],
        int(0.4 * members),
    )


def people(rng: Rng, k: int | None = None) -> Embedded:
    """Real embeddings share a common direction, and their variance falls off over the axes."""
    k = k or int(rng.integers(2, 11))
    while True:
        d, cosine = int(rng.choice([64, 128, 192, 384, 768])), rng.uniform(0.6, 0.9)
        decay, common = rng.choice([0, 0.25, 0.4]), rng.choice([0, 0.5, 1.5])
        sizes = _sizes(rng, k, 4 if k > 1 else 10, 200)
        strangers = _stranger_count(rng, sum(sizes))
        who = np.concatenate([np.repeat(np.arange(k), sizes), k + np.arange(strangers)])
        who = np.concatenate([who, rng.choice(who[who < k], 50), k + strangers + np.arange(50)])
        scales = np.arange(1, d + 1.0) ** -decay
        centers, noise = (
            _unit(scales * rng.normal(size=(n, d))) for n in (who.max() + 1, len(who))
        )
        widths = np.sqrt(1 - cosine) * rng.uniform(0.85, 1.15, len(centers))
        rows = np.sqrt(cosine) * centers[who] + widths[who, None] * noise
        rows = _unit(rows + common * _unit(rng.normal(size=d)))
        distances, same = 2 - 2 * rows @ rows.T, who[:, None] == who
        if 1.25 * distances[same].max() < distances[~same].min():
            order = rng.permutation(len(who) - 100)
            traits = {
                "d": d,
                "cosine": round(cosine, 2),
                "sizes": sorted(sizes),
                "strangers": strangers,
            }
            return Embedded(
                rows[order], np.where(who < k, who, -1)[order], rows[-100:-50], rows[-50:], traits
            )


def one_person(rng: Rng) -> Embedded:
    return people(rng, 1)


def topics(rng: Rng, sentences: np.ndarray, classes: np.ndarray) -> Embedded:
    """A few classes of a real set, with strangers drawn from all of its other rows.

    A draw is kept if nearly every member is closer to its own class's mean than any stranger is.
    """
    rows = _unit(sentences)
    names, counts = np.unique(classes[classes >= 0], return_counts=True)
    while True:
        chosen = rng.choice(names[counts >= 20], rng.integers(2, 7), replace=False)
        pools = [rng.permutation(np.flatnonzero(classes == name)) for name in chosen]
        sizes = [
            min(size, len(pool) - 5) for size, pool in zip(_sizes(rng, len(pools), 8, 100), pools)
        ]
        members = np.concatenate([pool[:size] for pool, size in zip(pools, sizes)])
        y = np.repeat(np.arange(len(pools)), sizes)
        means = _unit(np.array([rows[members[y == j]].mean(axis=0) for j in range(len(pools))]))
        cosines = rows @ means.T
        own = cosines[members, y]
        if (cosines[members].argmax(axis=1) != y).any() or (
            means @ means.T - np.eye(len(means))
        ).max() > 0.5:
            continue
        others = np.flatnonzero(
            ~np.isin(classes, chosen) & (cosines.max(axis=1) < np.quantile(own, 0.02) - 0.1)
        )
        others = others[rng.permutation(len(others))]
        # At most two strangers come from one class, so that they form no topic of their own.
        rank = np.array(
            [
                np.count_nonzero(classes[others[:at]] == classes[row])
                for at, row in enumerate(others[:400])
            ]
        )
        few = others[:400][(rank < 2) | (classes[others[:400]] < 0)]
        if len(others) < 450:
            continue
        strangers = few[: _stranger_count(rng, len(members))]
        order = rng.permutation(len(members) + len(strangers))
        X, y = (
            rows[np.append(members, strangers)][order],
            np.append(y, [-1] * len(strangers)).astype(int)[order],
        )
        traits = {"sizes": sorted(sizes), "strangers": len(strangers)}
        return Embedded(
            X, y, rows[np.concatenate([pool[-5:] for pool in pools])], rows[others[-50:]], traits
        )


def faces(rng: Rng, sizes: list[int], n_strangers: int, d: int) -> tuple[np.ndarray, np.ndarray]:
    """Return unit rows and their persons, with -1 for a stranger. Photos of one have cosine 0.8."""
    who = np.r_[np.repeat(np.arange(len(sizes)), sizes), len(sizes) + np.arange(n_strangers)]
    persons = _unit(rng.normal(size=(who.max() + 1, d)))
    photos = _unit(2 * persons[who] + _unit(rng.normal(size=(len(who), d))))
    return photos, np.where(who < len(sizes), who, -1)
