"""An executed notebook as one page that needs no network and no scripts, and that fits a phone.

TeX is not rendered. The report writes its few formulas as text, which a dark mode recolours along with the rest.
"""

import base64
import copy
import html
import io
import threading
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import pairwise

from nbconvert import HTMLExporter
from nbformat import NotebookNode
from PIL import Image

from spatialnb._work import BLANK
from spatialnb.display.style import SAVED_DPI, SLIM, image_as_png
from spatialnb.display.text import image_as_html

WIDGET = "application/vnd.jupyter.widget-view+json"
INTRODUCTION = "introduction"  # the tag of a text that is left out if the code after it shows nothing
SHRINKS_TO = 0.75  # of its width; a figure that would have to shrink further is scrolled, or its labels would be lost
SLIM_PIXELS = SLIM * SAVED_DPI  # a figure of up to this width was drawn for a phone
NO_DESCRIPTION = ("A figure, explained in the text above it",)
CSS = """
body {max-width: 62rem; margin: 1rem auto; padding: 0 1rem; font: 16px/1.5 system-ui, sans-serif}
body {color: #222; background: white; overflow-wrap: anywhere}
h1 {line-height: 1.2; font-size: 1.1rem; font-weight: normal; color: #555; margin-bottom: 0}
h2 {line-height: 1.25; margin-top: 2.2rem} h3 {margin: 1rem 0 .3rem} h3 + p, h3 + ul {margin-top: 0}
ul {padding-left: 1.3rem} li {margin: .3rem 0}
.text_cell {clear: both} .celltag_answers h2 {margin: .5rem 0} .celltag_answers p {margin: .4rem 0}
.answers th, .answers td {padding: .4rem .6rem .4rem 0; border-top: 1px solid #ddd; vertical-align: top}
.answers th {text-align: left} .answers small {font-weight: normal; color: #555}
pre {white-space: pre-wrap; font: inherit}
img {max-width: 100%} code {display: inline-block}
.output_html {overflow-x: auto}
.figure {display: flex; justify-content: center} .figure img {min-width: 0; align-self: start; margin-bottom: .6rem}
.figure.wide {display: block}
table {border: 0; border-collapse: collapse; font-variant-numeric: tabular-nums; overflow-wrap: normal}
table.dataframe th, table.dataframe td {padding: .2rem .8rem; border: 0; border-bottom: 1px solid #ddd}
table.dataframe {text-align: right} table.dataframe tbody th {text-align: left}
.anchor-link, .prompt {display: none}
@media (min-width: 46.01rem) {
  .celltag_beside {float: right; width: 33%; margin: .8rem 0 0 1.5rem} .celltag_beside .figure {flex-wrap: wrap}
}
@media (max-width: 46rem) {
  .figure {flex-wrap: wrap}
  .answers th, .answers td {display: block} .answers td {border: 0; padding-top: 0}
  table.dataframe {font-size: 12px} table.dataframe th, table.dataframe td {padding: .2rem}
}
"""


def page(notebook: NotebookNode, title: str) -> str:
    """The notebook's text and outputs, without its code, as a whole HTML document."""
    notebook = copy.deepcopy(notebook)
    notebook.metadata.pop("widgets", None)
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = list(_for_the_page(cell.outputs))
    with_next = pairwise([*notebook.cells, NotebookNode()])
    notebook.cells = [cell for cell, following in with_next if not _introduces_nothing(cell, following)]
    body, _ = _exporter(threading.get_ident()).from_notebook_node(notebook)
    head = (
        '<meta charset="utf-8"><meta name="viewport" content="width=device-width">'
        f"<title>{html.escape(title)}</title><style>{CSS}</style>"
    )
    return f'<!DOCTYPE html>\n<html lang="en-GB"><head>{head}</head><body>{body}</body></html>\n'


def _introduces_nothing(cell: NotebookNode, following: NotebookNode) -> bool:
    return INTRODUCTION in cell.metadata.get("tags", []) and following.get("outputs") == []


def _for_the_page(outputs: Sequence[NotebookNode]) -> Iterator[NotebookNode]:
    """A cell's outputs with the figures laid out, and without the widgets and what finished progress bars leave."""
    for output in outputs:
        data = output.get("data", {})
        if WIDGET in data or data == BLANK:
            continue
        if png := data.get("image/png"):
            texts = output.metadata.get("image/png", {}).get("panels", NO_DESCRIPTION)
            output.data = {"text/html": _figure(png, texts)}
        yield output


def _figure(png: str, texts: Sequence[str]) -> str:
    """A figure as HTML. One with several alternative texts is cut into as many panels, which a narrow screen stacks."""
    picture = Image.open(io.BytesIO(base64.b64decode(png)))
    panels = len(texts)
    if panels == 1:
        image = image_as_html(png, *texts)
        if picture.width <= SLIM_PIXELS:
            return f'<div class="figure">{image}</div>'
        return f'<div class="figure wide" style="min-width: {SHRINKS_TO * picture.width:.0f}px">{image}</div>'
    width = picture.width // panels
    images = ""
    for number, text in enumerate(texts):
        left = number * width
        panel = image_as_png(picture.crop((left, 0, left + width, picture.height)))
        images += image_as_html(base64.b64encode(panel).decode(), text)
    return f'<div class="figure">{images}</div>'


@lru_cache
def _exporter(thread: int) -> HTMLExporter:
    """An exporter for this thread. It is kept, since its templates take longer to compile than to fill."""
    return HTMLExporter(template_name="basic", exclude_input=True)
