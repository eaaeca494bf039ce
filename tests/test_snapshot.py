"""snapshot.py covers every public function, and notices a changed result."""

import pytest

import kmedfn

from . import snapshot


def test_it_calls_every_public_function():
    functions = {name for name in kmedfn.__all__ if name[0].islower()}
    called = {name.partition(":")[0] for name in snapshot.CALLS}
    assert functions - called == {"backend", "online_start"}  # online_update calls the second


@pytest.mark.parametrize(
    ("change", "exit_code"),
    [
        (lambda labels, distances: (labels, distances * (1 + 1e-9)), 0),
        (lambda labels, distances: (labels, distances * (1 + 1e-4)), 1),
        (lambda labels, distances: (labels[::-1], distances), 1),
        (lambda labels, distances: (labels,), 1),
        (lambda labels, distances: labels[len(labels)], 1),
    ],
)
def test_only_rounding_passes_a_comparison(change, exit_code, tmp_path, monkeypatch):
    monkeypatch.setattr(snapshot, "N_INPUTS", 3)
    arguments = [str(tmp_path / "before"), "assign"]
    snapshot.main(["record", *arguments])
    assign = kmedfn.assign
    monkeypatch.setattr(kmedfn, "assign", lambda X, centers: change(*assign(X, centers)))
    assert snapshot.main(["compare", *arguments]) == exit_code
