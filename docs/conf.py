"""Sphinx's settings. `make docs` builds the manual into build/docs."""

from docutils import nodes
from latex2mathml.converter import convert

import ergowave

project, author, release = "Ergowave", "The Ergowave developers", ergowave.__version__
copyright = f"2026, {author}"
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
default_role = "literal"

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nb_execution_mode = "force"
nb_execution_in_temp = nb_execution_raise_on_error = nb_execution_show_tb = True
nb_execution_timeout = 600

autodoc_typehints = "none"
napoleon_use_ivar = True
python_maximum_signature_line_length = 90

html_theme = "furo"
html_title = f"Ergowave {release}"
html_static_path, html_css_files = ["style"], ["manual.css"]
html_math_renderer = "mathml"


def _as_mathml(display):
    """Browsers typeset MathML themselves, so no script or font is fetched."""

    def visit(translator, node):
        translator.body.append(convert(node.astext(), display=display))
        raise nodes.SkipNode

    return visit, None


def setup(app):
    app.add_html_math_renderer("mathml", _as_mathml("inline"), _as_mathml("block"))
