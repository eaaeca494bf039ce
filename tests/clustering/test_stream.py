import copy

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from kmedfn import EmptyClusterWarning, OnlineState, kmedians_online, online_start, online_update

from ..helpers import DATA, assert_same_bits, blobs

X = blobs(size=100)[0]
STATE = online_update(online_start(X, 5, rng=0), X[:120])


@given(st.lists(st.integers(0, len(X)), max_size=12), st.sampled_from([None, 0.1, 1e9]))
def test_any_cut_gives_the_bits_of_one_pass(cuts, unit):
    weights = None if unit is None else unit * (np.arange(len(X)) % 4)
    state = online_start(X, 5, weights=weights, rng=0)
    for rows in np.split(np.arange(len(X)), sorted(cuts)):
        state = online_update(state, X[rows], weights=None if unit is None else weights[rows])
    whole = kmedians_online(X, 5, weights=weights, shuffle=False, rng=0)
    assert sorted(state.centers.tolist()) == sorted(whole.centers.tolist())


def test_start_learns_nothing():
    state = online_start(X, 2, init=X[:2])
    assert_same_bits((state.centers, state.counts, state.n_seen), (X[:2], np.ones(2), 0))


def test_start_warns_of_too_few_distinct_rows():
    with pytest.warns(EmptyClusterWarning, match="2 distinct"):
        online_start([0, 0, 1, 1], 3)


def test_update_is_pure_and_a_bad_chunk_leaves_the_state_usable():
    before = copy.deepcopy(STATE)
    first = online_update(STATE, X[120:])
    for chunk, message in [
        ([[1, 2], [3, np.nan]], "chunk has 1 row with NaN"),
        ([1, 2], r"\(1, 2\)"),
    ]:
        with pytest.raises(ValueError, match=message):
            online_update(STATE, chunk)
    assert_same_bits(STATE, before)
    assert_same_bits(online_update(STATE, X[120:]), first)


def test_a_resumed_run_equals_an_unbroken_one(tmp_path):
    STATE.save(tmp_path / "state")
    assert_same_bits(
        online_update(OnlineState.load(tmp_path / "state"), X), online_update(STATE, X)
    )


def test_a_failed_save_leaves_the_old_file_whole(tmp_path, monkeypatch):
    def fill_the_disk(file, **arrays):
        file.write(b"PK")
        raise OSError("No space left on device")

    STATE.save(tmp_path / "state.npz")
    monkeypatch.setattr(np, "savez", fill_the_disk)
    with pytest.raises(OSError, match="No space"):
        online_update(STATE, X).save(tmp_path / "state.npz")
    assert_same_bits(OnlineState.load(tmp_path / "state.npz"), STATE)
    assert len(list(tmp_path.iterdir())) == 1


def test_the_sample_file_of_format_1_opens_whole():
    state = OnlineState.load(DATA / "online_state_v1.npz")
    assert state.centers.tolist() == [[0.5, 1.0], [10.0, -2.0]]
    assert state.iterates.tolist() == [[0.25, 1.5], [11.0, -2.5]]
    assert state.counts.tolist() == [4.0, 3.0]
    assert (state.c_gamma, state.alpha, state.unit_weight, state.n_seen) == (2.0, 0.75, 1.0, 5)
    assert online_update(state, [[0, 0]]).counts.tolist() == [5, 3]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 3}, "Upgrade kmedfn"),
        ({"counts": np.ones(1)}, "counts has shape"),
        ({"centers": np.full((5, 2), np.nan)}, "NaN"),
        ({"alpha": 7}, "alpha"),
        ({"centers": np.array([print], dtype=object)}, "not a saved OnlineState"),
    ],
)
def test_refuses_a_wrong_file(tmp_path, change, message):
    arrays = {name: value for name, value in vars(STATE).items() if name != "columns"}
    np.savez(tmp_path / "s.npz", **{"format_version": 1, **arrays, **change})
    with pytest.raises(ValueError, match=message):
        OnlineState.load(tmp_path / "s.npz")


@pytest.mark.parametrize("length", [0, 300])
def test_refuses_a_truncated_file(tmp_path, length):
    (tmp_path / "s.npz").write_bytes((DATA / "online_state_v1.npz").read_bytes()[:length])
    with pytest.raises(ValueError, match="damaged"):
        OnlineState.load(tmp_path / "s.npz")


def test_no_flipped_bit_loads_as_another_state(tmp_path):
    wide = np.random.default_rng(0).normal(size=(20, 400))
    state, path = online_start(wide, 2, init=wide[:2]), tmp_path / "s.npz"
    state.save(path)
    whole, refused = path.read_bytes(), 0
    entry = whole.index(b"centers.npy")
    places = [*range(entry - 40, entry + 200), *range(0, len(whole), 61)]
    for place in places + list(range(len(whole) - 200, len(whole))):
        path.write_bytes(
            whole[:place] + bytes([whole[place] ^ (1 << place % 8)]) + whole[place + 1 :]
        )
        try:
            assert_same_bits(OnlineState.load(path), state)  # the bit was in a date, or the like
        except ValueError:
            refused += 1
    assert refused > 400
