"""How fast psgpu view redraws and opens, in Chromium: python benchmarks/view.py [FOLDER]

The surveys are kept in FOLDER, if one is given, for the next run.
"""

import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
from playwright.sync_api import sync_playwright

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))
from browser import CHROMIUM, Tab, served

import psgpu

# From the pointer's move to the frame that shows the corrected gather, and to that with the fit.
TIMER = """() => {
  const plot = document.getElementById("plot-corrected").plot, update = plot.update.bind(plot);
  const painted = (name) => requestAnimationFrame(() => setTimeout(() => {
    window.spent[name] ??= performance.now() - window.spent.began;
  }));
  addEventListener("pointermove", () => { window.spent = { began: performance.now() }; }, true);
  plot.update = (panel) => { update(panel); painted("gather"); };
  new MutationObserver(() => document.body.dataset.busy === "false" && painted("all"))
    .observe(document.body, { attributes: true });
}"""


def scanned(folder, pp=False, scan=(), **survey):
    if not (folder / "scan" / "run.json").exists():
        psgpu.synth(folder, noise=0.1, force=True, **survey)
        twin = {"pp": folder / "pp.sgy"} if pp else {}
        psgpu.scan(folder / "ps.sgy", folder / "scan", figures=0, **twin, **dict(scan))
    return folder / "scan"


def redraw(browser, folder):
    with served(folder) as address:
        tab = Tab(browser, address)
        tab.page.evaluate(TIMER)
        speed, t_ps = tab.column("v_ps")[1], tab.column("t_ps")[1]
        tab.page.mouse.move(*tab.where("velocity", speed, t_ps))
        tab.settle()
        tab.page.mouse.down()
        tab.settle()
        spent = []
        for share in np.append(0.03, np.random.default_rng(0).uniform(-0.05, 0.05, 39)):
            tab.page.mouse.move(*tab.where("velocity", speed * (1 + share), t_ps))
            time.sleep(0.5)
            spent.append([tab.page.evaluate(f"spent.{name}") for name in ("gather", "all")])
        tab.page.close()
    return np.array(spent, float)


def opening(browser, folder):
    """Seconds from the command to its address, and to the first gather drawn."""
    began = time.perf_counter()
    with served(folder) as address:
        listening = time.perf_counter() - began
        tab = Tab(browser, address)
        drawn = time.perf_counter() - began
        tab.page.close()
    return listening, drawn


def main(root):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM)
        for name, pp in (("standard", False), ("with-pp", True)):
            spent = redraw(browser, scanned(root / name, pp, offsets=(25, 3000, 25), length=4))
            for label, values in zip(("corrected gather", "everything"), spent.T, strict=True):
                print(
                    f"{name}, {label}: median {np.median(values):.0f} ms, worst {values.max():.0f}"
                )
        coarse = {"vps": (1500, 3000, 50), "gamma": (1.6, 3, 0.2)}
        line = {"offsets": (100, 3000, 100), "dt": 0.004, "scan": coarse}
        folders = {n: scanned(root / f"shots{n}", shots=n, **line) for n in (20, 2000)}
        times = np.median([[opening(browser, f) for f in folders.values()] for _ in range(9)], 0)
        for count, (listening, drawn) in zip(folders, times, strict=True):
            print(f"{count} gathers: address after {listening:.2f} s, drawn after {drawn:.2f} s")
        with served(folders[2000]) as address:
            tab = Tab(browser, address)
            tab.press("Delete")
            began = time.perf_counter()
            tab.press("Control+s")
            print(f"saving among 2000 gathers: {time.perf_counter() - began:.2f} s")
            tab.click("#revert")
            tab.press("Control+s")


if __name__ == "__main__":
    warnings.simplefilter("ignore", psgpu.DataWarning)
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1] if len(sys.argv) > 1 else scratch))
