import shutil
import signal
import subprocess

import pytest

from tests.support import needs
from tests.support.media import GPURD


@pytest.fixture
def serve():
    """Starts `gpurd view`. Returns its address and its stdout."""
    processes = []

    def start(flags=""):
        command = [*GPURD, "view", "--port", "0", "--no-browser", "--backend", "cpu", *flags.split()]
        processes.append(subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True))
        return processes[-1].stdout.readline().strip(), processes[-1].stdout

    needs.require("cpu")
    yield start
    for process in processes:
        process.send_signal(signal.SIGINT)
        try:
            assert "Traceback" not in process.communicate(timeout=30)[1] and process.returncode == 130
        finally:
            process.kill()


@pytest.fixture(scope="module")
def browser():
    needs.require("chromium")
    from playwright.sync_api import sync_playwright

    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=shutil.which("chromium")) as chromium,
    ):
        yield chromium


@pytest.fixture
def page(browser):
    errors = []
    with browser.new_context(viewport={"width": 1100, "height": 800}) as context:
        context.on("weberror", errors.append)
        yield context.new_page()
    assert not [error.error for error in errors]
