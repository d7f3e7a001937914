"""Special elements and outputs, beside release 0.1."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import corner_jobs
from bench_first_run import RELEASE, released_source
from common import rounded, scatter, seconds, side_by_side
from scipy.spatial import cKDTree


def corners():
    yield "job", "our time", f"time of {RELEASE}", "speed-up", "our time / a `cKDTree` build"
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        release = os.environ | {"PYTHONPATH": str(released_source(Path(folder)))}
        for name, make in corner_jobs.JOBS.items():
            command = [sys.executable, corner_jobs.__file__, name]
            theirs = float(subprocess.check_output(command, env=release))
            ours, builds = corner_jobs.best_time(make), ""
            if "a million" in name:
                coords, _ = scatter()
                builds = rounded(ours / side_by_side(lambda c=coords: cKDTree(c))[0])
            yield name, seconds(ours), seconds(theirs), rounded(theirs / ours), builds


TABLES = [corners]
