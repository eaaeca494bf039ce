"""Write functions of kmedfn as one file that needs only NumPy.

    python -m kmedfn.vendor --short geometric_median > my_median.py
    python -m kmedfn.vendor geometric_median > my_median.py

A short copy joins what the functions need from the files of kmedfn/reference/, which hold the
paper's method. A full copy is cut from the package itself, with the NumPy twins in place of the
compiled kernels. Either holds the definitions that the functions need, in order.
"""

from __future__ import annotations

import argparse
import ast
import io
import re
import symtable
import sys
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from ._version import __version__

__all__ = ["vendor"]

_ROOT = Path(__file__).parent
_SUBSTITUTES = {_ROOT / "_kernels" / "__init__.py": _ROOT / "_kernels" / "twins.py"}
_PUBLIC_MODULES = ("__init__.py", "bounds.py", "datasets.py")
# Each of these works alone, so they repeat some definitions. A copy takes the first of them.
_REFERENCE_FILES = tuple(
    _ROOT / "reference" / f"{name}.py"
    for name in ("median", "distortion", "kmedians", "slope", "selection")
)
_NOT_VENDORED = ("backend", "__version__")
# The classes here serve every algorithm, so only the methods that are called come along.
_CUT_BY_METHOD = _ROOT / "_data" / "rows.py"

_OF_EVERY_FIT = (
    "It starts from Genie's clusters, which costs n**2, and screens no outliers out of the start. "
    "Clusters keep the order of the start, and an empty one is not refilled."
)
_OF_STOCHASTIC_FITS = "It takes no weights, and by default visits the rows in order."
_OF_GENERATORS = "It is only in kmedfn.reference."
# How each short copy differs from the package's function.
_DIFFERENCES = {
    "assign": "It gives the same labels and distances.",
    "empirical_distortion": "It has no trim.",
    "geometric_median": 'It has a simpler solver, no stacks and no method="asg".',
    "slope_penalty": 'It has only the paper\'s shape and calibration, "ddse". The default there '
    'is "stable".',
    "kmedians_offline": f"{_OF_EVERY_FIT} Its swaps move one center and refit all rows.",
    "kmedians_semi_online": f"{_OF_EVERY_FIT} {_OF_STOCHASTIC_FITS}",
    "kmedians_online": f"{_OF_EVERY_FIT} {_OF_STOCHASTIC_FITS}",
    "median_region": "It takes no weights, needs each point as d numbers, and has a plain repr.",
    "genie": "It gives the same labels.",
    "select_k": 'It is procedure="paper" alone. It has none of our default, and marks no outliers.',
    "median_steps": _OF_GENERATORS,
    "offline_steps": _OF_GENERATORS,
    "online_steps": _OF_GENERATORS,
}
_OF_EVERY_SHORT_COPY = (
    "This is plain NumPy on one thread. For speed, put kmedfn/reference/kmedfn_loops.pyx beside it "
    "and run `cythonize -i kmedfn_loops.pyx`. It refuses NaN and entries beyond 1e150, and it "
    "ignores column names. It also differs from kmedfn as follows."
)


class _Definition(NamedTuple):
    """A top-level statement of a module, or one method of a class that is cut by method."""

    names: frozenset[str]  # that it binds; for a method, that of its class
    uses: frozenset[str]  # the module-level names that it reads
    attributes: frozenset[str]  # that it reads of any object
    text: str
    method: str | None  # its name, if it is a method


def _global_names(table: symtable.SymbolTable) -> Iterator[str]:
    """Yield the module-level names that a scope, or any scope inside it, reads."""
    for symbol in table.get_symbols():
        if symbol.is_referenced() and symbol.is_global():
            yield symbol.get_name()
    for child in table.get_children():
        yield from _global_names(child)


def _names_and_attributes(source: str) -> tuple[frozenset[str], frozenset[str]]:
    """Return the module-level names that some code reads, in types too, and its attributes."""
    names = set(_global_names(symtable.symtable(source, "<definition>", "exec")))
    attributes = set()
    for node in ast.walk(ast.parse(source)):
        for annotation in (getattr(node, "annotation", None), getattr(node, "returns", None)):
            if annotation is not None:
                names.update(part.id for part in ast.walk(annotation) if isinstance(part, ast.Name))
        if isinstance(node, ast.AnnAssign) and isinstance(node.value, ast.Constant):
            names.update(re.findall(r"(?<![\w.])\w+", str(node.value.value)))  # a quoted alias
        if isinstance(node, ast.Attribute):
            attributes.add(node.attr)
    return frozenset(names), frozenset(attributes)


def _top_level_statements(tree: ast.Module) -> Iterator[ast.stmt]:
    """Yield a module's statements. Of an `if` between imports, yield the first branch."""
    for node in tree.body:
        if isinstance(node, ast.If) and isinstance(node.body[0], (ast.Import, ast.ImportFrom)):
            yield from node.body
        else:
            yield node


class _Module:
    """What one source file defines, and where its other names come from."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.lines = path.read_text(encoding="utf-8").splitlines()
        self.definitions: list[_Definition] = []
        self.internal: dict[str, Path] = {}  # the file of kmedfn that each name is imported from
        self.external: dict[str, tuple[str, str]] = {}  # the module, if imported from, and the name
        self.exported: list[str] = []
        tree = ast.parse("\n".join(self.lines))
        self.title = (ast.get_docstring(tree) or "").partition("\n")[0]
        for node in _top_level_statements(tree):
            if isinstance(node, (ast.Import, ast.ImportFrom)):
                self._add_import(node)
            elif not isinstance(node, ast.Expr):
                self._add_definition(node)
        self.defined = {name for definition in self.definitions for name in definition.names}

    def _add_import(self, node: ast.Import | ast.ImportFrom) -> None:
        """Record where each name of an import comes from: a file of kmedfn, or another package."""
        origin = getattr(node, "module", None) or ""
        level = getattr(node, "level", 0)
        for alias in node.names:
            if level:
                stem = self.path.parents[level - 1].joinpath(*origin.split("."))
                path = stem / "__init__.py"
                path = path if path.exists() else stem.with_suffix(".py")
                self.internal[alias.name] = _SUBSTITUTES.get(path, path)
            else:
                self.external[alias.asname or alias.name] = (origin, ast.unparse(alias))

    def _add_definition(self, node: ast.stmt) -> None:
        """Record a top-level statement as one definition, or a class as one for each method."""
        if isinstance(node, (ast.FunctionDef, ast.ClassDef)):
            names = {node.name}
        else:
            stores = (n for n in ast.walk(node) if isinstance(n, ast.Name))
            names = {name.id for name in stores if isinstance(name.ctx, ast.Store)}
        if isinstance(node, (ast.Assign, ast.AugAssign)) and names == {"__all__"}:
            self.exported += ast.literal_eval(node.value)
            return
        methods = []
        if self.path == _CUT_BY_METHOD and isinstance(node, ast.ClassDef):
            methods = [part for part in node.body if isinstance(part, ast.FunctionDef)]
        parts: list[ast.stmt] = [node, *methods]
        starts = [self._first_line(part) for part in parts]
        ends = [*starts[1:], node.end_lineno]
        method_names = [None, *(method.name for method in methods)]
        for method, start, end in zip(method_names, starts, ends, strict=True):
            text = "\n".join(self.lines[start:end]).rstrip()
            uses, attributes = _names_and_attributes(textwrap.dedent(text))
            self.definitions.append(_Definition(frozenset(names), uses, attributes, text, method))

    def _first_line(self, node: ast.stmt) -> int:
        """Return the index of a statement's first line, with its decorators and comment above."""
        start = min(part.lineno for part in (node, *getattr(node, "decorator_list", ()))) - 1
        while start and self.lines[start - 1].lstrip().startswith("#"):
            start -= 1
        return start


def _source_of(definitions: list[_Definition]) -> str:
    """Return the text of the definitions, with the blank lines that PEP 8 puts between them."""
    text = ""
    after_block = False
    for definition in definitions:
        is_block = bool(re.search(r"^(def|class) ", definition.text, re.MULTILINE))
        if definition.method:
            text += "\n\n"
        elif is_block or after_block:
            text += "\n\n\n"
        else:
            text += "\n"
        text += definition.text
        after_block = is_block or bool(definition.method)
    return text.lstrip("\n")


class _Excerpt:
    """The part of the package that some names need: definitions, and imports from outside."""

    def __init__(self) -> None:
        self.modules: dict[Path, _Module] = {}
        self.homes: dict[str, Path] = {}  # the file that defines each needed name
        self.kept: set[tuple[Path, _Definition]] = set()
        self.imports: dict[str, set[str]] = {}

    def module(self, path: Path) -> _Module:
        """Return the module in a file, which is parsed only once."""
        if path not in self.modules:
            self.modules[path] = _Module(path)
        return self.modules[path]

    def need(self, path: Path, name: str) -> None:
        """Mark a name of the module at `path` as needed, in the place where it is defined."""
        module = self.module(path)
        if name in module.internal:
            self.need(module.internal[name], name)
        elif name in module.external:
            origin, imported = module.external[name]
            self.imports.setdefault(origin, set()).add(imported)
        elif name in module.defined:
            if path in _REFERENCE_FILES:
                path = self.reference_file_of(name)
            if self.homes.setdefault(name, path) != path:
                raise ValueError(f"Two modules define {name}. Vendor their functions apart.")

    def reference_file_of(self, name: str) -> Path:
        """Return the first file of the reference that defines a name."""
        return next(path for path in _REFERENCE_FILES if name in self.module(path).defined)

    def keep_all_needed(self) -> None:
        """Keep the definitions that are needed, and what those need, until nothing is new."""
        attributes: set[str | None] = {None, "__init__"}
        while fresh := self._needed_but_not_kept(attributes):
            self.kept.update(fresh)
            for path, definition in fresh:
                attributes.update(definition.attributes)
                for name in definition.uses | definition.names:
                    self.need(path, name)

    def _needed_but_not_kept(self, attributes: set[str | None]) -> list[tuple[Path, _Definition]]:
        """Return the definitions still to keep. A method counts if it is among `attributes`."""
        return [
            (path, definition)
            for path, module in self.modules.items()
            for definition in module.definitions
            if (path, definition) not in self.kept
            and path in map(self.homes.get, definition.names)
            and definition.method in attributes
        ]

    def _in_import_order(self, path: Path, seen: set[Path]) -> Iterator[_Module]:
        """Yield the module at `path` after those that it imports, and add them all to `seen`."""
        if path in self.modules and path not in seen:
            seen.add(path)
            for dependency in self.modules[path].internal.values():
                yield from self._in_import_order(dependency, seen)
            yield self.modules[path]

    def sections(self, with_titles: bool) -> Iterator[str]:
        """Yield the kept source of each module, after that of the modules which it imports."""
        seen: set[Path] = set()
        for start in (*_REFERENCE_FILES, *sorted(self.modules)):
            for module in self._in_import_order(start, seen):
                kept = [d for d in module.definitions if (module.path, d) in self.kept]
                if kept:
                    where = module.path.relative_to(_ROOT).as_posix()
                    text = _source_of(kept)
                    title = f"# {'-' * 78}\n# {where}\n# {module.title}"
                    yield f"{title}\n\n\n{text}" if with_titles else text

    def import_lines(self) -> str:
        """Return the imports that the kept source needs, with those of NumPy last."""
        lines = [f"import {name}" for name in sorted(self.imports.get("", ()))]
        for origin in sorted(self.imports.keys() - {""}):
            lines.append(f"from {origin} import {', '.join(sorted(self.imports[origin]))}")
        return "\n".join(sorted(lines, key=lambda line: "numpy" in line))


def _header(short: bool) -> str:
    """Return the version and the licence as comments; for a short copy, on fewer lines."""
    licence = (_ROOT / "LICENSE").read_text(encoding="utf-8").strip()
    text = f"From kmedfn {__version__}.\n\n{licence}"
    if short:
        text = "\n".join(textwrap.fill(paragraph, 98) for paragraph in text.split("\n\n"))
    return "\n".join(f"# {line}".rstrip() for line in text.splitlines())


def _docstring(names: tuple[str, ...], short: bool) -> str:
    """Return the docstring of a copy: its command and, if it is short, how it differs."""
    command = "python -m kmedfn.vendor --short" if short else "python -m kmedfn.vendor"
    paragraphs = [f"Made by `{command} {' '.join(names)}`."]
    if short:
        paragraphs += [_OF_EVERY_SHORT_COPY, *(f"{name}: {_DIFFERENCES[name]}" for name in names)]
    return '"""' + "\n\n".join(textwrap.fill(text, 96) for text in paragraphs) + '\n"""'


def vendor(*names: str, short: bool = False) -> str:
    """Return the source of a module that defines the named functions and needs only NumPy.

    With `short`, they are the paper's plain versions, and the header says how those differ.

    Returns
    -------
    str

    Examples
    --------
    >>> "def calibrate(" in vendor("slope_penalty")
    True
    """
    excerpt = _Excerpt()
    public = {
        name: _ROOT / file
        for file in _PUBLIC_MODULES
        for name in excerpt.module(_ROOT / file).exported
        if name not in _NOT_VENDORED
    }
    if short:
        public = dict.fromkeys(_DIFFERENCES, _ROOT / "reference" / "__init__.py")
        public["median_region"] = _ROOT / "median" / "short_region.py"
    unknown = [name for name in names if name not in public]
    if unknown or not names:
        raise ValueError(
            f"Cannot vendor {unknown or 'nothing'}. Use any of {', '.join(sorted(public))}."
        )
    for name in names:
        excerpt.need(public[name], name)
    excerpt.keep_all_needed()
    preamble = (
        _docstring(names, short),
        "from __future__ import annotations",
        excerpt.import_lines(),
        f"__all__ = {list(names)!r}",
    )
    top = _header(short) + "\n" + "\n\n".join(preamble)
    source = "\n\n\n".join([top, *excerpt.sections(with_titles=not short)]) + "\n"
    # A file may be written in the local encoding, and Python reads it as UTF-8. Both share ASCII.
    return source.encode("ascii", "backslashreplace").decode("ascii")


def main() -> None:
    """Print the copy that the command line asks for."""
    parser = argparse.ArgumentParser(
        prog="python -m kmedfn.vendor",
        description="Write functions as one file that needs only NumPy.",
    )
    parser.add_argument("names", nargs="+", metavar="function", help="such as select_k")
    parser.add_argument("--short", action="store_true", help="the paper's plain version")
    options = parser.parse_args()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    try:
        sys.stdout.write(vendor(*options.names, short=options.short))
    except ValueError as error:
        parser.error(str(error))


if __name__ == "__main__":
    main()
