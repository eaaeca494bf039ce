"""The code in the README and docs/ runs. Docstring examples run as doctests."""

import re

import matplotlib.pyplot as plt
import pytest

import kmedfn

from .helpers import ROOT, run_python

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
CODE = re.compile(r"^```python\n(.*?)^```\n(?:\n```text\n(.*?)^```)?", re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    "page", [p for p in PAGES if CODE.search(p.read_text())], ids=lambda p: p.name
)
def test_code_runs_and_prints_what_the_page_shows(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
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
    assert [name for name in kmedfn.__all__ if name not in text and name != "__version__"] == []


def test_the_wine_example(tmp_path):
    printed = run_python(ROOT / "docs/examples/wine.py", cwd=tmp_path).stdout
    assert "chosen k: 3\n" in printed
    assert float(re.search(r"Rand index\): (\S+)", printed)[1]) >= 0.8
    assert f"backend: {kmedfn.backend()}" in printed
    assert (tmp_path / "wine_summary.png").stat().st_size > 10_000
