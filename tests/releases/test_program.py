"""A program written for a release still runs, and gets the same results."""

import json
from pathlib import Path

import pytest

from tests.releases import interface, studies
from tests.releases.catalogue import RELEASES
from tests.releases.results import differences, plain

each = pytest.mark.parametrize("release", RELEASES, ids=str)
PARTS = [(release, path.stem) for release in RELEASES for path in sorted(release.folder.glob("results/*.json"))]


def released(release):
    return json.loads((release.folder / "interface.json").read_text())


@pytest.mark.parametrize(("release", "part"), PARTS, ids=str)
def test_results_are_the_releases(release, part, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    stored = json.loads((release.folder / f"results/{part}.json").read_text())
    changes = list(differences(stored, plain(getattr(release.program, part)())))
    assert not changes, "\n".join(changes)


@each
def test_every_part_has_stored_results(release):
    stored = {path.stem for path in release.folder.glob("results/*.json")}
    assert {part.__name__ for part in release.program.PARTS} == stored


@each
def test_programs_use_the_whole_interface(release):
    """A release's program covers what it added to those before it."""
    so_far = RELEASES[: RELEASES.index(release) + 1]
    source = "\n".join(Path(earlier.program.__file__).read_text() for earlier in so_far)
    assert list(interface.unused(released(release), source)) == []


def test_names_arguments_and_defaults_are_kept():
    today = interface.listing()
    assert [f"{release}: {fault}" for release in RELEASES for fault in interface.broken(released(release), today)] == []


@each
def test_the_tables_of_studies_keep_their_columns_and_rows(release):
    """The release's notebooks read them from today's package."""
    listed = json.loads((release.folder / "studies.json").read_text())
    assert listed
    assert list(studies.lost(listed)) == []
