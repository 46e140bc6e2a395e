"""The manual as a site. From the project's root: `sphinx-build -W -c docs . site`.

The root is the source folder, so that a link means the same in the site as in plain Markdown.
Nothing here may use the network: no inventories of other projects, no web fonts, no MathJax.
"""

import sys
from pathlib import Path

import msxr

sys.path.insert(0, str(Path(__file__).parent / "_site"))

project = "msxr"
release = msxr.__version__
root_doc = "README"
include_patterns = ["*.md", "docs/**"]
exclude_patterns = [".*", "site"]

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "navigation",
    "reference",
    "gallery",
]
myst_heading_anchors = 4
myst_enable_extensions = ["deflist"]
smartquotes = False  # They would turn --group into a dash.

default_role = "literal"
autodoc_typehints = "none"
autodoc_inherit_docstrings = False
autodoc_member_order = "bysource"
autosummary_generate = False
napoleon_use_ivar = True
napoleon_use_rtype = False
strip_signature_backslash = True  # Keeps the underscore of a learned attribute.
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"msxr {release}"
html_extra_path = ["_site/index.html"]
html_static_path = ["_site/manual.css"]
html_css_files = ["manual.css"]
html_copy_source = False
html_show_copyright = False
