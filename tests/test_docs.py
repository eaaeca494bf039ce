"""The code in the README and docs/ runs. Docstring examples run as doctests."""

import itertools
import re
import shutil
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pytest

import kmedfn
from kmedfn.selection.default import score

from .helpers import ROOT, run_python

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
CODE = re.compile(r"^```python\n(.*?)^```\n(?:\n```text\n(.*?)^```)?", re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    "page", [p for p in PAGES if CODE.search(p.read_text())], ids=lambda p: p.name
)
def test_code_runs_and_prints_what_the_page_shows(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    shutil.copy(ROOT / "docs/examples/customers.csv", tmp_path)
    namespace = {"__name__": "page"}
    for code, shown in CODE.findall(page.read_text()):
        exec(compile(code, page.name, "exec"), namespace)
        printed = capsys.readouterr().out
        assert not shown or re.fullmatch(
            re.escape(shown).replace(r"\.\.\.", ".*"), printed, re.DOTALL
        ), printed
    plt.close("all")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_named_tests_exist(page):
    text = page.read_text()
    for target in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / target).exists(), target
    tests = "".join(path.read_text() for path in (ROOT / "tests").rglob("test_*.py"))
    for name in re.findall(r"`(test_\w+)`", text):
        assert f"def {name}(" in tests


def test_the_api_page_names_everything_public():
    text = (ROOT / "docs/api.md").read_text()
    listed = {*re.findall(r":: kmedfn\.(\w+)", text), *kmedfn.exceptions.__all__, "__version__"}
    assert set(kmedfn.__all__) - listed == set()


def test_the_figure_of_the_method(tmp_path):
    printed = run_python(ROOT / "docs/examples/method_figure.py", cwd=tmp_path).stdout
    assert printed.startswith("groups: 3\nSelection: k = 4")


def test_the_wine_example(tmp_path):
    printed = run_python(ROOT / "docs/examples/wine.py", cwd=tmp_path).stdout
    assert "chosen k: 3\n" in printed
    assert float(re.search(r"Rand index\): (\S+)", printed)[1]) >= 0.8
    assert f"backend: {kmedfn.backend()}" in printed
    assert (tmp_path / "wine_summary.png").stat().st_size > 10_000


def test_the_digits_example(tmp_path):
    printed = run_python(ROOT / "docs/examples/digits.py", cwd=tmp_path).stdout
    assert 9 <= int(re.search(r"k = (\d+)", printed)[1]) <= 20
    assert float(re.search(r"Rand index (\S+)", printed)[1]) >= 0.5
    digits, static = map(int, re.search(r"(\d+)% of new digits, (\d+)%", printed).groups())
    assert digits <= 5 < 90 <= static
    assert (tmp_path / "digits.png").stat().st_size > 3000


def test_the_palette_example(tmp_path):
    printed = run_python(ROOT / "docs/examples/palette.py", cwd=tmp_path).stdout
    few, many = map(float, re.findall(r"([\d.]+) with", printed))
    assert many < 16 < few
    assert (tmp_path / "palette.png").stat().st_size > 10_000


def test_the_figure_of_the_theory(tmp_path):
    printed = run_python(ROOT / "docs/examples/theory_figure.py", cwd=tmp_path).stdout
    assert float(printed.split()[-1]) == pytest.approx(2, rel=0.1)
    assert (tmp_path / "theory.png").stat().st_size > 10_000


def test_the_study_compares_with_the_papers_procedure(tmp_path):
    printed = run_python(ROOT / "docs/examples/study.py", "1", "40", cwd=tmp_path).stdout
    right = np.array([line.split()[-4:] for line in printed.splitlines()[2:]], float)
    expected = []
    for name, share in itertools.product(["S1", "S2", "S3"], [0, 0.05, 0.1, 0.2]):
        data = kmedfn.datasets.scenario(name, 40, contamination=share, rng=0)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", kmedfn.RangeWarning)
            expected.append(kmedfn.select_k(data.X, procedure="paper").k == len(data.centers))
    assert right[:, 0].tolist() == expected
    assert len(np.unique(right, axis=1).T) == 4  # each variant has its own answers
    assert (tmp_path / "study.png").stat().st_size > 10_000


def test_the_papers_figures(tmp_path):
    spending = np.random.default_rng(0).lognormal(size=(60, 5))
    spending[:, 0] = np.arange(60) % 2
    np.savetxt(
        tmp_path / "w.csv", spending, delimiter=",", header="Channel,Region,a,b,c", comments=""
    )
    script = ROOT / "docs/examples/paper_figures.py"
    ks = dict(
        re.findall(
            r"(.*): k = (\d+)", run_python(script, "--wholesale", "w.csv", cwd=tmp_path).stdout
        )
    )
    assert ks["K-medians, clean"] == ks["Our default, 5% Cauchy rows"] == "6"
    assert 6 <= int(ks["K-medians, 5% Cauchy rows"]) <= 7 < int(ks["K-means, 5% Cauchy rows"])
    assert len(list(tmp_path.glob("*.png"))) == 6


def test_the_method_states_the_weights_of_the_score():
    text = (ROOT / "docs/method.md").read_text()
    stated = re.findall(r"^\| ([a-z ]+) \|.*\| (-?[\d.]+) \|$", text, re.MULTILINE)
    assert stated == [(name, str(weight)) for name, (_, weight) in score.TERMS.items()]
    assert f"exp(score / {score.TEMPERATURE})" in text
