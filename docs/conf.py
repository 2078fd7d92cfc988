"""Sphinx's settings for the manual, which `make docs` builds."""

from importlib.metadata import version as version_of
from typing import Any

from docutils import nodes
from latex2mathml.converter import convert

project, release = "laminar-torch", version_of("laminar-torch")
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nb_execution_mode = "off"  # the notebooks hold their outputs, and the tests run them
highlight_language = "text"

default_role = "py:obj"
add_module_names = False
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # the docstrings give shapes and units, which say more
maximum_signature_line_length = 100
napoleon_use_ivar = True
napoleon_use_param = napoleon_attr_annotations = False
toc_object_entries_show_parents = "hide"

html_theme, html_title = "furo", project
html_static_path, html_css_files = ["style"], ["manual.css"]
html_show_copyright = html_copy_source = False
html_math_renderer = "mathml"


def _as_mathml(translator: Any, node: nodes.Element) -> None:
    is_block = isinstance(node, nodes.math_block)
    formula = convert(node.astext(), display="block" if is_block else "inline")
    translator.body.append(f'<div class="math">{formula}</div>' if is_block else formula)
    raise nodes.SkipNode


def setup(app: Any) -> None:
    """Browsers draw MathML themselves, so the site needs no network."""
    app.add_html_math_renderer("mathml", (_as_mathml, None), (_as_mathml, None))
