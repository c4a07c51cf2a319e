"""Sphinx settings. Build with: sphinx-build -W docs docs/_build"""

import re

from docutils import nodes
from sphinx.addnodes import pending_xref

import nx_agefail as af

project = "nx-agefail"
release = af.__version__
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
]
exclude_patterns = ["_build", "_templates"]
templates_path = ["_templates"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
smartquotes_action = "D"  # dashes only, since curly quotes would spoil "oldest"

autodoc_typehints = "none"  # the docstrings give the types in words
napoleon_use_ivar = True
napoleon_use_rtype = False
# On Windows and macOS, the page of Outage would overwrite that of outage.
autosummary_filename_map = {
    f"nx_agefail.{name}": f"nx_agefail.{name}-class"
    for name in af.__all__
    if name[0].isupper() and name.lower() in af.__all__
}

html_theme = "pydata_sphinx_theme"
html_title = f"{project} {release}"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_show_copyright = False
html_show_sourcelink = False
html_theme_options = {"navbar_align": "left", "header_links_before_dropdown": 5}
html_sidebars = {"getting-started": [], "citing": [], "changelog": []}

#: Users get every other class from a function, and never call it.
CALLED_BY_USERS = af.AttackProtocol, af.Lifetime
#: What may stand before a public name, and arguments that may follow it.
MENTION = re.compile(r"(?:af\.)?([A-Za-z][\w.]*)(?:\(.*\))?")
#: What the pages may name without its class or its module.
SHORT = {
    f"from_{x}": f"AttackProtocol.from_{x}" for x in ("hazard", "lifetime", "score")
}
SHORT |= {x: f"theory.{x}" for x in af.theory.__all__ if x not in af.__all__}


def hide_fields(app, what, name, item, options, signature, returns):
    """A result's signature would only list its fields, the private ones included."""
    if what == "class" and item not in CALLED_BY_USERS:
        return "", None
    return None


def link_names(app, document):
    """Link each public name in code style, so that the pages stay plain Markdown."""
    for literal in list(document.findall(nodes.literal)):
        found = MENTION.fullmatch(literal.astext())
        if not found or isinstance(literal.parent, pending_xref | nodes.reference):
            continue
        name = SHORT.get(found[1], found[1])
        if name.partition(".")[0] in af.__all__:
            link = pending_xref(
                refdomain="py", reftype="obj", reftarget=f"nx_agefail.{name}"
            )
            literal.replace_self(link)
            link.append(literal)


def setup(app):
    app.connect("autodoc-process-signature", hide_fields, priority=100)
    app.connect("doctree-read", link_names)
