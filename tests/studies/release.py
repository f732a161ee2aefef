"""Install spatialnb afresh in each way that users will, outside the checkout. Name checks to run only those."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

from tests.studies.common import ROOT


def run(*command, cwd):
    print("+", *command, flush=True)
    subprocess.run(command, cwd=cwd, check=True)


def environment(folder, *requirements, python=sys.executable):
    run(python, "-m", "venv", "new", cwd=folder)
    run(folder / "new/bin/pip", "install", "--quiet", *requirements, cwd=folder)
    return folder / "new/bin"


def report_from(source, folder):
    programs = environment(folder, source)
    shutil.copy(ROOT / "data/wheat.csv", folder)
    run(programs / "spatialnb", "report", "wheat.csv", cwd=folder)
    assert (folder / "out/wheat/report.html").exists()
    return programs


def built(kind, folder):
    run(sys.executable, "-m", "build", f"--{kind}", "--outdir", "dist", ROOT, cwd=folder)
    return next((folder / "dist").iterdir())


def clone(folder):
    run("git", "clone", "--quiet", ROOT, "clone", cwd=folder)
    return folder / "clone"


def run_tests(programs, checkout):
    run(programs / "python", "-m", "pytest", "-q", "-n", "2", cwd=checkout)


def wheel(folder):
    """With no extras, every copied notebook runs."""
    programs = report_from(built("wheel", folder), folder)
    run(programs / "spatialnb", "notebooks", "copied", cwd=folder)
    for notebook in sorted(folder.glob("copied/*.ipynb")):
        quick = ["-p", "replicates", "10"] * ("\nreplicates =" in notebook.with_suffix(".py").read_text())
        run(
            programs / "papermill", "--log-level=ERROR", "--no-progress-bar", notebook, "done.ipynb", *quick, cwd=folder
        )


def sdist(folder):
    report_from(built("sdist", folder), folder)


def git(folder):
    report_from(f"git+{ROOT.resolve().as_uri()}", folder)


def conda(folder):
    checkout, program = clone(folder), shutil.which("micromamba") or shutil.which("mamba") or "conda"
    run(
        program,
        "env",
        "create",
        "--yes",
        "--quiet",
        "--prefix",
        folder / "new",
        "--file",
        "environment.yml",
        cwd=checkout,
    )
    run_tests(folder / "new/bin", checkout)


def lowest(folder):
    """The oldest version of each dependency that pyproject.toml allows."""
    project, checkout = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"], clone(folder)
    pins = [entry.replace(">=", "==") for entry in project["dependencies"] + project["optional-dependencies"]["dask"]]
    run_tests(environment(folder, "--editable", f"{checkout}[dev]", *pins), checkout)


def newest(folder):
    """The newest Python on the PATH, or the one that NEWEST_PYTHON names."""
    found = [
        path
        for entry in os.get_exec_path()
        for path in Path(entry).glob("python3.*")
        if re.fullmatch(r"python3\.\d+", path.name)
    ]
    python, checkout = (
        os.environ.get("NEWEST_PYTHON") or max(found, key=lambda path: int(path.suffix[1:])),
        clone(folder),
    )
    run_tests(environment(folder, "--editable", f"{checkout}[dev,dask]", python=python), checkout)


if __name__ == "__main__":
    checks = {check.__name__: check for check in (wheel, sdist, git, conda, lowest, newest)}
    for name in sys.argv[1:] or checks:
        with tempfile.TemporaryDirectory() as temporary:
            checks[name](Path(temporary))
        print(f"{name}: passed", flush=True)
