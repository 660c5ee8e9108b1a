"""Reports: the size of a year's, and the time to write it, to open it and to move its slider."""

import shutil
import sys
import tempfile
from functools import partial
from pathlib import Path

from hcng import outputs, sim

from .measure import report, timed

_SLIDE = """async (hour) => {
    const slider = document.querySelector("#hour");
    slider.value = hour;
    slider.dispatchEvent(new Event("input", { bubbles: true }));
    await new Promise((done) => requestAnimationFrame(() => setTimeout(done)));
}"""


def main() -> None:
    sys.path.append(str(Path(__file__).parents[1] / "tests"))
    from result_files import tiled

    for name in ("small", "large"):
        with tempfile.TemporaryDirectory() as folder:
            days = sim.run(name, days=2, output=Path(folder) / "days.h5")
            year = tiled(days.path, Path(folder) / "year.h5", 8784)
            seconds, page = timed(partial(outputs.report, year, overwrite=True), 2)
            report(f"{name}: two days repeated to 8,784 hours", page.stat().st_size / 1e6, " MB", high=15)
            report(f"{name}: writing it", seconds, " s")
            _browse(name, page)


def _browse(name: str, path: Path) -> None:
    from importlib.util import find_spec

    if not (shutil.which("chromium") and find_spec("playwright")):
        print("  Opening it is not timed: that needs chromium on PATH, and playwright.")
        return
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-gpu"]).new_page()
        seconds, _ = timed(lambda: (page.goto(path.as_uri()), page.wait_for_selector(".plot svg")))
        report(f"{name}: opening it, to the first figure", seconds, " s")
        hours = iter(range(0, 8784, 500))
        report(f"{name}: a move of the slider", 1000 * timed(lambda: page.evaluate(_SLIDE, next(hours)), 9)[0], " ms")
