import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.report.pages import HOSTILE, TODAY, Page

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
FLAGS = """--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking
--disable-component-update --disable-sync --allow-file-access-from-files --enable-logging=stderr
--dump-dom"""

# The report runs no script, so a page around it does the measuring.
FRAMES = """<!doctype html><meta charset="utf-8"><link rel="icon" href="data:,">
<iframe src="report.html" width="340"></iframe><iframe src="report.html" width="1400"></iframe>
<output></output>
<script>
onload = () => {
  const seen = [...document.querySelectorAll("iframe")].map(({contentDocument: page}) => ({
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    narrowest: Math.min(...[...page.querySelectorAll("svg")].map(each => each.clientWidth)),
    text: page.body.innerText,
  }));
  document.querySelector("output").textContent = JSON.stringify(seen);
  console.log("measured");
};
</script>"""


@pytest.mark.skipif(not CHROMIUM, reason="needs chromium")
@pytest.mark.parametrize(("flag", "narrowest"), [("", 240), ("--brief", 130)])
def test_the_page_fits_narrow_and_wide_with_names_as_text_and_no_console_error(
    hostile, tmp_path, flag, narrowest
):
    hostile(f"report --as-of {TODAY} {flag}")
    Path("frames.html").write_text(FRAMES)
    as_root = hasattr(os, "geteuid") and os.geteuid() == 0
    flags = [*FLAGS.split(), f"--user-data-dir={tmp_path / 'profile'}", *["--no-sandbox"] * as_root]
    address = (tmp_path / "frames.html").as_uri()
    done = subprocess.run([CHROMIUM, *flags, address], capture_output=True, timeout=180, check=True)
    assert re.findall(r'CONSOLE\S* "(.*?)"', done.stderr.decode()) == ["measured"]
    Path("measured.html").write_bytes(done.stdout)
    narrow, wide = json.loads(Page("measured.html").texts("output")[0])
    for seen in (narrow, wide):
        assert seen["overflow"] == 0
        assert seen["narrowest"] >= narrowest
        assert all(name in seen["text"] for name in HOSTILE)
