"""Timing, test data and tables, shared by the benchmarks."""

import os
import subprocess
import sys
import time
import tracemalloc
from pathlib import Path

import numpy as np

MILLION = 1_000_000
DATA = Path(os.environ.get("IRREGMORPH_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))


def side_by_side(*jobs, rounds=5, patience=20.0):
    """The best time of each job, after one run to warm up.

    The jobs take turns, so that other load on the machine affects them equally. In its turn, a
    short job is repeated for 0.1 s. A job gets no more turns once it has used ``patience`` seconds.
    The first job is ours, and always runs twice, because its first run may include compiling.
    """
    best, spent = [np.inf] * len(jobs), [0.0] * len(jobs)
    for turn in range(rounds + 1):
        for index, job in enumerate(jobs):
            if spent[index] > patience and (index or turn > 1):
                continue
            times = []
            while sum(times) < 0.1:  # The threads of the job before may still be spinning.
                start = time.perf_counter()
                job()
                times.append(time.perf_counter() - start)
            elapsed = min(times)
            spent[index] += sum(times)
            if turn or spent[index] > patience:
                best[index] = min(best[index], elapsed)
    return best


def peak_bytes(job):
    """The peak memory of a job. Kernels allocate nothing, so tracemalloc sees all of it."""
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def in_a_window(script, *arguments, **variables):
    """The last line that a script prints. On Linux, it gets a virtual screen."""
    command = [sys.executable, Path(__file__).with_name(script), *map(str, arguments)]
    if sys.platform == "linux":
        variables["QT_QPA_PLATFORM"] = "xcb"
        command = ["xvfb-run", "--auto-servernum", "-s", "-screen 0 1280x800x24", *command]
    done = subprocess.run(command, env=os.environ | variables, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stdout + done.stderr)
    return done.stdout.splitlines()[-1]


def scatter(kind="rough", count=MILLION):
    """Positions in random order, about one unit apart, and their values."""
    rng, side = np.random.default_rng(0), np.sqrt(count)
    coords = rng.uniform(0, side, (count, 2))
    if kind == "clustered":
        centres = rng.uniform(0, side, (200, 2))
        spread = side / 300 * rng.lognormal(0, 1, (200, 1))
        home = rng.integers(200, size=count)
        coords = centres[home] + spread[home] * rng.normal(size=(count, 2))
    y, x = coords.T
    if kind == "ramp":
        return coords, 0.3 * x + 0.1 * y
    hills = sum(k / 4 * np.sin(x / k + k) * np.cos(y / k - k) for k in (3, 11, 37, 130))
    return coords, hills + rng.normal(0, 0.5, count)


def files(pattern):
    return sorted(DATA.glob(pattern)) or sys.exit(f"Set IRREGMORPH_TEST_DATA; {pattern} is absent.")


def seconds(value):
    return f"{value * 1e3:.3g} ms" if value < 0.9995 else f"{value:.3g} s"


def rounded(value):
    return f"{value:.3g}"
