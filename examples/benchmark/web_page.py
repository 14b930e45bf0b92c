"""Measure the web page of a large run: its size, and the times to write it, to open it and to step through it.

    OMP_NUM_THREADS=1 python examples/benchmark/web_page.py

This needs playwright, from the extra `dev`, and Chromium.
"""

import shutil
import statistics
import tempfile
import time
from pathlib import Path

from playwright.sync_api import sync_playwright

import tngraph as tg

# Wait until the browser has painted the page, and return the seconds since it began to load the page.
PAINTED = "new Promise((done) => requestAnimationFrame(() => setTimeout(() => done(performance.now() / 1000))))"
# Press "Next", and return the seconds until the new picture has been painted.
STEP = f"""async () => {{
    const start = performance.now() / 1000;
    document.getElementById("next").click();
    return (await {PAINTED}) - start;
}}"""
RUNS = {
    "128 x 128 glass": tg.models.Ising(tg.lattices.square(128), "gaussian").network(1.0),
    "32768 x 32768 ferromagnet": tg.models.Ising(tg.lattices.square(32768)).network(0.44),
}


def seconds(function, *arguments):
    """Return the least time of three calls."""
    starts = [time.perf_counter()]
    for _ in range(3):
        function(*arguments)
        starts.append(time.perf_counter())
    return min(end - start for start, end in zip(starts, starts[1:], strict=False))


print("| run | steps | MB | time to write, over that of the run | opens in | median step | slowest step |")
print("|---|---|---|---|---|---|---|")
with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
    path, schedule = Path(folder) / "run.html", tg.schedules.tns(4)
    for name, network in RUNS.items():
        ratio = seconds(tg.player, schedule, network, path) / seconds(tg.run, schedule, network)
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page()
        page.goto(path.as_uri())
        page.wait_for_selector("#facts:not(:empty)")
        opening, frames = page.evaluate(PAINTED), int(page.get_attribute("#slider", "max"))
        steps = [page.evaluate(STEP) for _ in range(frames)]
        browser.close()
        times = " | ".join(f"{own:.2f} s" for own in (opening, statistics.median(steps), max(steps)))
        print(f"| {name} | {frames // 2} | {path.stat().st_size / 1e6:.1f} | {ratio:.1f} | {times} |")
