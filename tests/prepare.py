"""Run before the tests: compiles the kernels once for them all, and fetches a browser if need be."""

import subprocess
import sys

import rrmon
from tests.media import skvideo_clip
from tests.tools import find_chromium

if __name__ == "__main__":
    if not find_chromium():
        subprocess.run([sys.executable, "-m", "playwright", "install", "--no-shell", "chromium"], check=False)
    rrmon.compare(skvideo_clip("carphone_pristine"), skvideo_clip("carphone_distorted"))
