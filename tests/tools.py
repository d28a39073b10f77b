"""Programs that some tests need and pip cannot install. Run by itself, it fetches a browser if need be."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest


def missing(what):
    """CI installs everything, so there a missing program is a failure."""
    if os.environ.get("CI"):
        pytest.fail(f"{what} is not installed")
    pytest.skip(f"{what} is not installed; .ci/run lists the system packages")


def system_tool(name):
    return shutil.which(name) or missing(name)


def find_chromium():
    """The system's, or the one that `playwright install` fetched, or None."""
    for name in ("chromium", "chromium-browser", "google-chrome"):
        if found := shutil.which(name):
            return found
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        path = playwright.chromium.executable_path
    return path if Path(path).exists() else None


def chromium():
    return find_chromium() or missing("Chromium")


if __name__ == "__main__" and not find_chromium():
    subprocess.run([sys.executable, "-m", "playwright", "install", "--no-shell", "chromium"], check=False)
