"""Sphinx settings. Build with: sphinx-build -W docs docs/_build"""

project = "nx-agefail"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["_build"]
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_use_ivar = True
myst_heading_anchors = 2
html_show_copyright = False
