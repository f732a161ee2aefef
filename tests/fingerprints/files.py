"""A notebook's fingerprint: what a quick run showed when its full outputs were stored.

The tests cannot afford a full run. But if the quick run has moved since then, the stored outputs are stale too.
"""

import hashlib
import json
from pathlib import Path

from tests.fingerprints.comparison import moved
from tests.fingerprints.reading import code_cells, shown

RECORDED = Path(__file__).parent / "recorded"


def outputs_digest(notebook):
    outputs = [cell.outputs for cell in code_cells(notebook).values()]
    return hashlib.sha256(json.dumps(outputs, sort_keys=True).encode()).hexdigest()[:16]


def write(name, stored, quick):
    fingerprint = {"outputs_digest": outputs_digest(stored), "cells": shown(quick)}
    text = json.dumps(fingerprint, indent=1, ensure_ascii=False)
    (RECORDED / f"{name}.json").write_text(text + "\n", encoding="utf-8")


def read(name):
    path = RECORDED / f"{name}.json"
    assert path.exists(), f"{name} has no fingerprint; run: make notebooks ONLY={name}"
    return json.loads(path.read_text(encoding="utf-8"))


def changes(name, quick):
    """A paragraph for each cell of this quick run that does not match the fingerprint."""
    cells = code_cells(quick)
    for number, old, new in moved(read(name)["cells"], shown(quick)):
        opening = cells[number].source.partition("\n")[0] if number in cells else "(it is gone)"
        yield f"code cell {number}: {opening}\n  was: {old}\n  now: {new}"
