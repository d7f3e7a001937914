"""Special elements and outputs."""

import corner_jobs
from common import rounded, scatter, seconds, side_by_side
from scipy.spatial import cKDTree


def corners():
    yield "job", "our time", "our time / a `cKDTree` build"
    for name, make in corner_jobs.JOBS.items():
        ours, builds = corner_jobs.best_time(make), ""
        if "a million" in name:
            coords, _ = scatter()
            builds = rounded(ours / side_by_side(lambda c=coords: cKDTree(c))[0])
        yield name, seconds(ours), builds


TABLES = [corners]
