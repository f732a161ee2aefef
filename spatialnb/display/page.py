"""An executed notebook as one page that needs no network: no scripts, and formulas as pictures."""

import base64
import copy
import html
import io
import re
from typing import Any

from matplotlib import mathtext, rc_context
from matplotlib.font_manager import FontProperties
from nbconvert import HTMLExporter

WIDGET = "application/vnd.jupyter.widget-view+json"  # a progress bar, which the page leaves out
CSS = """
body {max-width: 58rem; margin: 2rem auto; padding: 0 1rem; font: 16px/1.5 system-ui, sans-serif; color: #222}
img {max-width: 100%} h2 {margin-top: 2.2rem} li {margin: .3rem 0} pre {white-space: pre-wrap; font-size: 14px}
table {border: 0; border-collapse: collapse} th, td {padding: .2rem .8rem; border: 0; border-bottom: 1px solid #ddd}
.anchor-link, .prompt {display: none}
"""


def page(notebook: Any, title: str) -> str:
    notebook = copy.deepcopy(notebook)
    notebook.metadata.pop("widgets", None)
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            cell.source = re.sub(r"(\$\$?)(.+?)\1", lambda match: _formula(match[2]), cell.source)
        elif cell.cell_type == "code":
            cell.outputs = [output for output in cell.outputs if WIDGET not in output.get("data", {})]
            for output in cell.outputs:
                if "image/png" in output.get("data", {}):
                    output.metadata["alt"] = "A figure, explained in the text above it"
    body = HTMLExporter(template_name="basic", exclude_input=True).from_notebook_node(notebook)[0]
    head = (
        f'<meta charset="utf-8"><meta name="viewport" content="width=device-width"><title>{html.escape(title)}</title>'
    )
    return f'<!DOCTYPE html>\n<html lang="en-GB"><head>{head}<style>{CSS}</style></head><body>{body}</body></html>\n'


def _formula(tex: str) -> str:
    buffer = io.BytesIO()
    with rc_context({"savefig.transparent": True}):
        depth = mathtext.math_to_image(f"${tex}$", buffer, FontProperties(size=13, math_fontfamily="cm"), format="svg")
    source = base64.b64encode(buffer.getvalue()).decode()
    return f'<img alt="{html.escape(tex)}" style="vertical-align: {-depth}pt" src="data:image/svg+xml;base64,{source}">'
