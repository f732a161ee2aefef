"""The sliders, in real JupyterLab. Set SPATIALNB_SCREENSHOT to a file name to keep a picture of the explorer."""

import os
import secrets
import shutil
import socket
import subprocess
import sys
import time

import pytest

from tests.notebook_tools import FOLDER

CHROMIUM = shutil.which("chromium")
OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-dev-shm-usage",
    "--no-first-run",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


@pytest.fixture
def lab(tmp_path):
    """The address of the first notebook, in a server of our own on the loopback address."""
    shutil.copy(FOLDER / "01_the_idea.ipynb", tmp_path)
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port, token = probe.getsockname()[1], secrets.token_hex()
    folders = ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTERLAB_SETTINGS_DIR", "JUPYTERLAB_WORKSPACES_DIR")
    settings = tmp_path / "JUPYTERLAB_SETTINGS_DIR/@jupyterlab"
    for name, text in {
        "apputils-extension/notification": '{"fetchNews": "false"}',
        "notebook-extension/tracker": '{"windowingMode": "none"}',
    }.items():
        (settings / name).parent.mkdir(parents=True)
        (settings / f"{name}.jupyterlab-settings").write_text(text)
    options = (
        f"--no-browser --allow-root --ip=127.0.0.1 --port={port} --ServerApp.port_retries=0 --expose-app-in-browser "
        f"--IdentityProvider.token={token} --LabApp.extension_manager=readonly "
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"
    )
    environment = os.environ | {name: str(tmp_path / name) for name in folders}
    with subprocess.Popen(
        [sys.executable, "-m", "jupyterlab", *options.split()], cwd=tmp_path, env=environment
    ) as server:
        try:
            for _ in range(600):
                with socket.socket() as probe:
                    if probe.connect_ex(("127.0.0.1", port)) == 0 or server.poll() is not None:
                        break
                time.sleep(0.2)
            yield f"http://127.0.0.1:{port}/lab/tree/01_the_idea.ipynb?token={token}&reset"
        finally:
            server.terminate()


@pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not installed, so the sliders were not tried in a browser")
def test_both_sliders_change_the_picture(lab):
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=CHROMIUM, args=OFFLINE).new_page(
            viewport={"width": 1400, "height": 1400}
        )
        page.set_default_timeout(120_000)
        page.goto(lab)
        page.wait_for_function(
            "window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel?.status === 'idle'"
        )
        page.evaluate("jupyterapp.commands.execute('notebook:run-all-cells')")
        picture = page.locator("img.spatialnb-picture")
        picture.scroll_into_view_if_needed()
        page.wait_for_timeout(1000)  # for any message that the new sliders send
        assert page.locator(".widget-checkbox input").is_checked()
        if os.environ.get("SPATIALNB_SCREENSHOT"):
            picture.locator("..").screenshot(path=os.environ["SPATIALNB_SCREENSHOT"])
        for name, key in (("bandwidth", "PageUp"), ("neighbourhood", "ArrowRight")):
            before, address = picture.screenshot(), picture.get_attribute("src")
            page.locator(f".spatialnb-{name} .noUi-handle").press(key)
            page.wait_for_function(
                "old => [...document.querySelectorAll('img.spatialnb-picture')].some(p => p.src !== old && p.complete)",
                arg=address,
            )
            assert picture.screenshot() != before
        assert page.locator(".spatialnb-neighbourhood .widget-readout").inner_text() == "2"
        assert not page.locator("[data-mime-type='application/vnd.jupyter.stderr']").count()
