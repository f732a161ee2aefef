"""A program written for release 1.0.0 still runs, and gets the same results."""

import json
from pathlib import Path

import pytest

from tests.releases import interface
from tests.releases.record import RELEASE
from tests.releases.results import differences, plain
from tests.releases.v1_0_0 import program

RELEASED = json.loads((RELEASE / "interface.json").read_text())


@pytest.mark.parametrize("path", sorted(RELEASE.glob("results/*.json")), ids=lambda path: path.stem)
def test_results_are_the_releases(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    part = getattr(program, path.stem)
    changes = list(differences(json.loads(path.read_text()), plain(part())))
    assert not changes, "\n".join(changes)


def test_every_part_has_stored_results():
    assert {part.__name__ for part in program.PARTS} == {path.stem for path in RELEASE.glob("results/*.json")}


def test_program_uses_the_whole_interface():
    assert list(interface.unused(RELEASED, Path(program.__file__).read_text())) == []


def test_names_arguments_and_defaults_are_kept():
    assert list(interface.broken(RELEASED, interface.listing())) == []
