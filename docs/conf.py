"""Sphinx's settings. `make docs` builds the manual into build/docs."""

import re
import sys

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

# These two are attributes of the package, and autodoc can only name a module by its import path.
for name in ("figures", "statistics"):
    sys.modules[f"ergowave.{name}"] = getattr(ergowave, name)

autodoc_typehints = "none"
napoleon_use_ivar = True
python_maximum_signature_line_length = 90

html_theme = "furo"
html_title = f"Ergowave {release}"
html_static_path, html_css_files = ["style"], ["manual.css"]
html_math_renderer = "mathml"

_FUNCTION = "(det|inf|ln|min|sin|sup|tanh)"
_THIN = '<mspace width="0.167em" />'
_MENDS = {
    # Bars, the slash, nabla and the partial sign are neither padded nor stretched.
    "<mo>(&#x0(?:007C|2016|002F|2207|2202);)": r'<mo lspace="0" rspace="0" stretchy="false">\1',
    # Greek capitals are upright. Firefox would pad an upright <mi>.
    "<mi>(&#x003(?:9.|A[0-9]);)</mi>": r"<mtext>\1</mtext>",
    # A prime is raised already, and Chromium would raise it again.
    "<msup>(<mi>[a-z]</mi><mi>&#x02032;</mi>)</msup>": r"\1",
    # A minus after =, < or > is a sign.
    "(&#x0003[CDE];</mo>)<mo>(&#x02212;)": r'\1<mo form="prefix">\2',
    # A function's name stands apart from a letter or a number, and from nothing else.
    f"<mo[^>]*>{_FUNCTION}</mo>": r"<mi>\1</mi>",
    f"(?<=</m[in]>)(?=<mi>{_FUNCTION}<)": _THIN,
    f"<mi>{_FUNCTION}</mi>(?=<mi|<msu)": rf"\g<0>{_THIN}",
}


def _spaced_like_tex(mathml):
    for pattern, replacement in _MENDS.items():
        mathml = re.sub(pattern, replacement, mathml)
    return mathml


def _as_mathml(display):
    """Browsers typeset MathML themselves, so no script or font is fetched."""

    def visit(translator, node):
        translator.body.append(_spaced_like_tex(convert(node.astext(), display=display)))
        raise nodes.SkipNode

    return visit, None


def setup(app):
    app.add_html_math_renderer("mathml", _as_mathml("inline"), _as_mathml("block"))
