"""An executed notebook as one page that needs no network: no scripts, and formulas as pictures."""

import base64
import copy
import html
import io
import re
import threading
from functools import lru_cache

from matplotlib import mathtext
from matplotlib.font_manager import FontProperties
from nbconvert import HTMLExporter
from nbformat import NotebookNode

from spatialnb.display.style import styled

WIDGET = "application/vnd.jupyter.widget-view+json"  # a progress bar, which the page leaves out
FORMULA = re.compile(r"(?P<dollars>\$\$?)(?P<tex>.+?)(?P=dollars)")  # $...$ or $$...$$, within one line
FORMULA_SIZE = 13  # in points: it matches the page's text
CSS = """
body {max-width: 58rem; margin: 2rem auto; padding: 0 1rem; font: 16px/1.5 system-ui, sans-serif; color: #222}
img {max-width: 100%} h2 {margin-top: 2.2rem} li {margin: .3rem 0} pre {white-space: pre-wrap; font-size: 14px}
table {border: 0; border-collapse: collapse} th, td {padding: .2rem .8rem; border: 0; border-bottom: 1px solid #ddd}
.anchor-link, .prompt {display: none}
"""


def page(notebook: NotebookNode, title: str) -> str:
    """The notebook's text and outputs, without its code."""
    notebook = copy.deepcopy(notebook)
    notebook.metadata.pop("widgets", None)
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            cell.source = FORMULA.sub(_as_picture, cell.source)
        elif cell.cell_type == "code":
            _tidy_outputs(cell)
    body, _ = _exporter(threading.get_ident()).from_notebook_node(notebook)
    head = (
        '<meta charset="utf-8"><meta name="viewport" content="width=device-width">'
        f"<title>{html.escape(title)}</title><style>{CSS}</style>"
    )
    return f'<!DOCTYPE html>\n<html lang="en-GB"><head>{head}</head><body>{body}</body></html>\n'


def _tidy_outputs(cell: NotebookNode) -> None:
    """Leave out the widgets, and give the figures alternative text."""
    cell.outputs = [output for output in cell.outputs if WIDGET not in output.get("data", {})]
    for output in cell.outputs:
        if "image/png" in output.get("data", {}):
            output.metadata["alt"] = "A figure, explained in the text above it"


def _as_picture(formula: re.Match[str]) -> str:
    tex = formula["tex"]
    font = FontProperties(size=FORMULA_SIZE, math_fontfamily="cm")  # TeX's own
    buffer = io.BytesIO()
    with styled({"savefig.transparent": True}):
        depth = mathtext.math_to_image(f"${tex}$", buffer, font, format="svg")  # below the line of text
    source = base64.b64encode(buffer.getvalue()).decode()
    return f'<img alt="{html.escape(tex)}" style="vertical-align: {-depth}pt" src="data:image/svg+xml;base64,{source}">'


@lru_cache
def _exporter(thread: int) -> HTMLExporter:
    """One for each thread, since its templates take longer to compile than to fill."""
    return HTMLExporter(template_name="basic", exclude_input=True)
