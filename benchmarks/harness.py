"""Time calls, and publish tables as the fragments that the manual includes."""

import argparse
import platform
import re
import sys
import time
import tracemalloc
from pathlib import Path

import joblib
import mne
import psutil

MEASURED = Path(__file__).parents[1] / "doc" / "measured"


def arguments(description, *, sizes=False):
    """Parse the flags that all measuring scripts share."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--publish", action="store_true", help="update doc/measured")
    if sizes:
        parser.add_argument("--full", action="store_true", help="run the full size")
    mne.set_log_level("ERROR")
    return parser.parse_args()


def best_time(function, repeats=5, *, warm_up=True):
    """Give the shortest of several runs, in seconds."""
    if warm_up:
        function()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return min(times)


def peak_megabytes(function):
    """Give the most that a call holds at once, in NumPy's and numba's arrays too."""
    tracemalloc.start()
    function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def hardware():
    cpuinfo = Path("/proc/cpuinfo")
    model = cpuinfo.exists() and re.search(r"model name\s*: (.+)", cpuinfo.read_text())
    memory = psutil.virtual_memory().total / 2**30
    return (
        f"{model[1] if model else platform.machine()}, {joblib.cpu_count()} cores, "
        f"{memory:.0f} GiB, Python {platform.python_version()}"
    )


def _cell(value):
    if not isinstance(value, float):
        return str(value)
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"


def publish(name, rows, note="", *, timed=False):
    """Print rows (dicts with the same keys) as a table; keep it with --publish."""
    module = sys.modules["__main__"].__spec__.name
    command = " ".join(["python -m", module, *sys.argv[1:]])
    lines = [list(rows[0]), ["---"] * len(rows[0])]
    lines += [[_cell(value) for value in row.values()] for row in rows]
    table = "\n".join(f"| {' | '.join(line)} |" for line in lines)
    source = f"Command: `{command}`" + (f", on {hardware()}." if timed else ".")
    text = f"{table}\n\n{f'{note} {source}'.strip()}\n"
    print(text, flush=True)
    if "--publish" in sys.argv:
        (MEASURED / f"{name}.md").write_text(text, encoding="utf-8")
