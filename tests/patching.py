"""Apply a fault to the package's source, even after names, files or line breaks have changed."""

import keyword
import re

from .helpers import ROOT

NAME = r"(?<![\w.])[A-Za-z_]\w*|(?<=\.)[A-Za-z_]\w*"
TOKEN = re.compile(rf"({NAME})|\d[\w.]*|\S")


def package_sources():
    files = (file for end in ("py", "pyx", "h") for file in (ROOT / "kmedfn").rglob(f"*.{end}"))
    return {file.relative_to(ROOT / "kmedfn").as_posix(): file.read_text() for file in files}


def _shape_of(code):
    """A pattern for the same tokens with any spacing, and with a group for each distinct name."""
    parts, seen = [], set()
    for token in TOKEN.finditer(code):
        name = token[1]
        if name is None or keyword.iskeyword(name):
            parts.append(re.escape(token[0]))
        else:
            parts.append(rf"(?P={name})\b" if name in seen else rf"\b(?P<{name}>[A-Za-z_]\w*)\b")
            seen.add(name)
    return re.compile(r"\s*".join(parts) + ("(?=\n)" if code.endswith("\n") else ""))


def _renamings(match):
    return {old: new for old, new in match.groupdict().items() if old != new}


def with_fault(sources, file, old, new):
    """The file that has the `old` code, and its text with the `new`. None if the code is gone.

    `file` is only where to look first. One name of `old` may have changed, and `new` follows it.
    """
    shape = _shape_of(old)
    for path in [file] if file in sources else sorted(sources):
        if old in sources[path]:
            return path, sources[path].replace(old, new)
    for path in sorted(sources, key=lambda path: path != file):
        text = sources[path]
        matches = [match for match in shape.finditer(text) if len(_renamings(match)) <= 1]
        # A name that is still in use was not renamed: that match is other code.
        in_use = set(re.findall(NAME, text))
        matches = [match for match in matches if in_use.isdisjoint(_renamings(match))]
        if matches:
            names = _renamings(matches[0])
            renamed = re.sub(NAME, lambda name, names=names: names.get(name[0], name[0]), new)
            for match in reversed(matches):
                if _renamings(match) == names:
                    text = text[: match.start()] + renamed.strip() + text[match.end() :]
            return path, text
    return None
