"""Sphinx's settings. `./run docs` builds the manual into build/docs."""

import re

import kmedfn

project, release = "kmedfn", kmedfn.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_heading_anchors = 3
default_role = "literal"
autodoc_typehints = "none"
autodoc_default_options = {
    "members": True,
    "exclude-members": "set_fit_request, set_partial_fit_request, set_score_request",
}
add_module_names = False
napoleon_custom_sections = [("Attributes", "params_style")]  # several may share one entry
napoleon_use_param = napoleon_use_rtype = False
html_show_copyright = False
html_theme_options = {"page_width": "1240px", "body_max_width": "980px", "sidebar_width": "230px"}


def escape_norms(_app, _what, _name, _object, _options, lines):
    """Docstrings write a norm as |X|, which reStructuredText would take for a substitution."""
    lines[:] = [line if ">>>" in line else re.sub(r"\|", r"\\|", line) for line in lines]


def setup(app):
    app.connect("autodoc-process-docstring", escape_norms)
