"""The report of 2,000 simulated units in three states: its size, and how soon it answers."""

import shutil
import tempfile
from pathlib import Path

import neo
import numpy as np
import quantities as pq
from playwright.sync_api import sync_playwright

import nwb_isi
from benchmarks.measure import cpu_seconds, print_machine

N_UNITS, DURATION = 2000, 600.0
AFTER_A_FRAME = "(done) => requestAnimationFrame(() => setTimeout(done))"
ACTIONS = {
    "a click on a row": "document.querySelectorAll('#table tbody tr')[n].click()",
    "a click on a point": """
        const box = document.querySelectorAll('#scatter circle[fill-opacity]')[97 * n]
            .getBoundingClientRect();
        const place = {clientX: box.x, clientY: box.y};
        document.getElementById('scatter').dispatchEvent(new MouseEvent('click', place))""",
    "sorting": "document.querySelectorAll('#table th button')[n % 5].click()",
    "filtering": """
        const filter = document.getElementById('filter');
        filter.value = `rate>${n}`;
        filter.dispatchEvent(new Event('input'))""",
}


def annotate(file):
    rng = np.random.default_rng(0)
    trains, lags = [], np.linspace(-0.6, 1.4, 60)
    for unit, k in enumerate(rng.lognormal([-0.7, 0.3] * (N_UNITS // 2), 0.15)):
        times = (0.002 + rng.gamma(k, rng.uniform(0.1, 0.3) / k, 9000)).cumsum()
        times = times[times < DURATION]
        width = rng.normal(0.6, 0.05)
        shape = 0.4 * np.exp(-(((lags - width) / 0.25) ** 2)) - np.exp(-((lags / 0.1) ** 2))
        trains.append(
            neo.SpikeTrain(
                times * pq.s,
                t_stop=DURATION * pq.s,
                waveforms=pq.Quantity(np.broadcast_to(shape, (len(times), 1, 60)), "mV"),
                sampling_rate=30 * pq.kHz,
                location=f"region {unit % 5}",
            )
        )
    states = neo.Epoch([0, 200, 400] * pq.s, [200] * 3 * pq.s, ["waking", "sleep", "drug"])
    nwb_isi.annotate(trains, file, states=states, results_only=True)


def time_in_chromium(file):
    with sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.goto(file.as_uri())
        page.locator("#scatter").scroll_into_view_if_needed()
        session = page.context.new_cdp_session(page)
        session.send("Performance.enable", {"timeDomain": "threadTicks"})
        for name, action in ACTIONS.items():
            marks = [busy_seconds(session)]
            for n in range(9):
                page.evaluate(f"(n) => {{ {action}; return new Promise({AFTER_A_FRAME}); }}", n)
                marks.append(busy_seconds(session))
            print(f"{name}: {1e3 * np.median(np.diff(marks)):.0f} ms")


def busy_seconds(session):
    """Return the processor time of the page's thread: script, layout and painting."""
    metrics = session.send("Performance.getMetrics")["metrics"]
    return next(metric["value"] for metric in metrics if metric["name"] == "TaskDuration")


if __name__ == "__main__":
    print_machine()
    with tempfile.TemporaryDirectory() as folder:
        file, page = Path(folder, "a.nwb"), Path(folder, "a.html")
        annotating = cpu_seconds(lambda: annotate(file), repeats=1)
        reporting = cpu_seconds(lambda: nwb_isi.report(file, page), repeats=1)
        print(f"annotate {annotating:.1f} s; report {reporting:.1f} s")
        print(f"page {page.stat().st_size / 1e6:.1f} MB")
        time_in_chromium(page)
