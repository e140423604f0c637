"""Sphinx's settings for the manual, which scripts/docs builds."""

from napari_truehue import __version__

project = "TrueHue"
release = __version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinxarg.ext"]
exclude_patterns = ["package-description.md"]  # which is for PyPI
myst_heading_anchors = 3
autodoc_typehints = "none"  # the docstrings say what goes in and out
autodoc_member_order = "bysource"
napoleon_use_ivar = True
default_role = "literal"
smartquotes = False  # which would turn a flag's two hyphens into a dash
html_theme = "furo"
html_title = f"TrueHue {release}"
html_show_copyright = False
