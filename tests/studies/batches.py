"""What each further file costs `spatialnb report`, today and in the release: the CPU time of all its processes.

The two commands run at the same time on one core, so whatever slows one slows the other. A further file's cost runs
from the line that names the previous file's page to the line that names its own.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil

import spatialnb as sn
from tests.studies.common import ROOT, save, standard_error
from tests.studies.release import RELEASE

SHAPE = (61, 61)
FILES = 3  # for the release. Today's command gets twice as many, so that the two end at about the same time.
FIELDS = {
    "simulated Example 1": lambda seed: sn.simulate.unilateral(SHAPE, seed=seed),
    "simulated auto-normal": lambda seed: sn.simulate.autonormal(SHAPE, seed=seed),
}


def cpu_seconds(process):
    """Of the process, of its living descendants, and of those that have ended."""
    times = [member.cpu_times() for member in (process, *process.children(recursive=True))]
    return sum(spent.user + spent.system + spent.children_user + spent.children_system for spent in times)


def costs(source, files, out):
    """For each file in turn. The first one's includes the command's start."""
    command = [sys.executable, "-m", "spatialnb", "report", *files, "--output-dir", out]
    environment = os.environ | {"PYTHONPATH": str(source)}
    with psutil.Popen(command, cwd=out.parent, env=environment, stdout=subprocess.PIPE, text=True) as run:
        totals = [cpu_seconds(run) for line in run.stdout if line.startswith("  -> ")]
    assert len(totals) == len(files)
    return np.diff(totals, prepend=0)


def row(name, release, folder):
    files = [folder / f"{seed}.npy" for seed in range(2 * FILES)]
    for seed, file in enumerate(files):
        np.save(file, FIELDS[name](seed))
    with ThreadPoolExecutor() as threads:
        then = threads.submit(costs, release, files[:FILES], folder / f"{name}, release")
        now = threads.submit(costs, ROOT.resolve(), files, folder / f"{name}, today")
    spent = {"field": name, "side": SHAPE[0]}
    for version, (first, *further) in {"release": then.result(), "today": now.result()}.items():
        spent[f"{version} first"] = first
        spent[f"{version} further"] = np.mean(further)
        spent[f"{version} se"] = standard_error(further)
    return spent | {"ratio": spent["today further"] / spent["release further"]}


if __name__ == "__main__":
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        subprocess.run(["git", "archive", "--output", folder / "release.zip", RELEASE], cwd=ROOT, check=True)
        shutil.unpack_archive(folder / "release.zip", folder / "release")
        save("batches", [row(name, folder / "release", folder) for name in FIELDS])
