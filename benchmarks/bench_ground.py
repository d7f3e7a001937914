"""The ground filter beside CSF, on labelled surveys and on changed copies of them."""

import itertools
import os
import warnings
from contextlib import contextmanager
from functools import partial

import CSF
import numpy as np
from common import files, rounded, seconds, side_by_side

import napari_irregmorph as irm
from napari_irregmorph.plugin.files.samples import terrain_signal

# Total errors in per cent of PDAL 2.10's filters.smrf, with its defaults.
SMRF = {"11": 9.87, "21": 2.45, "22": 12.00, "23": 5.55, "24": 4.10, "41": 6.45, "42": 3.97}
SMRF |= {"52": 4.47, "53": 4.36, "54": 7.02, "61": 1.00}
SURVEYS = {
    "IGN city": ("surveys/ign_city*.laz", "0.5 to 4.6"),
    "IGN town": ("surveys/ign_town*.laz", "6.0"),
    "Chablais forest": ("surveys/chablais*.laz", "14.2"),
    "IGN sparse forest": ("surveys/ign_forest*.laz", "11.3"),
    "NEON TEAK": ("trees/TEAK*.laz", ""),
    "NEON MLBS": ("trees/MLBS*.laz", ""),
    "NEON OSBS": ("trees/OSBS*.laz", ""),
}


@contextmanager
def muted():
    """Hide what CSF prints from C++."""
    kept = os.dup(1)
    with open(os.devnull, "w") as nowhere:  # noqa: PTH123
        os.dup2(nowhere.fileno(), 1)
        yield
    os.dup2(kept, 1)
    os.close(kept)


def cloth(xyz, **settings):
    with muted():
        peer, ground = CSF.CSF(), CSF.VecInt()
        for name, value in settings.items():
            setattr(peer.params, name, value)
        peer.setPointCloud(xyz - xyz.min(axis=0))
        peer.do_filtering(ground, CSF.VecInt(), False)
    return np.isin(np.arange(len(xyz)), np.array(ground))


def cloths(xyz):
    """CSF for steep, hilly and flat terrain, each with a fine and a coarse cloth."""
    side = np.sqrt(np.ptp(xyz[:, :2], axis=0).prod())
    sizes = (0.5, 1) if side < 250 else (1, 2) if side < 600 else (2, 4)
    return [cloth(xyz, rigidness=r, cloth_resolution=size) for r in (1, 2, 3) for size in sizes]


def ours(xyz):
    return irm.ground_filter(irm.Signal.from_xyz(*xyz.T))


def isprs():
    tables = {path.stem[4:]: np.loadtxt(path) for path in files("isprs*/samp*.txt")}
    return {name: (table[:, :3], table[:, 3] == 0) for name, table in sorted(tables.items())}


def error(found, truth):
    return 100 * np.mean(found != truth)


def ground_errors():
    yield "sample", "type I", "type II", "total", "PDAL", "CSF, default", "CSF, best of six"
    rows = {}
    for name, (xyz, truth) in isprs().items():
        found, best = ours(xyz), min(error(mask, truth) for mask in cloths(xyz))
        own = error(found[truth], True), error(found[~truth], False), error(found, truth)
        rows[name] = *own, SMRF[name], error(cloth(xyz), truth), best
    for name, row in (rows | {"**mean**": np.mean(list(rows.values()), axis=0)}).items():
        yield name, *(f"{figure:.2f}" for figure in row)


def in_quarters(xyz):
    found, quarter = np.zeros(len(xyz), bool), (xyz > np.median(xyz, axis=0)) @ (1, 2, 0)
    for number in range(4):
        found[quarter == number] = ours(xyz[quarter == number])
    return found


def ground_changes():
    yield "each sample is", "mean total error", "largest"
    changes = {
        "cut into quarters at the median x and y": in_quarters,
        "tilted: 0.5 x is added to z": lambda xyz: ours(xyz + np.outer(xyz[:, 0], (0, 0, 0.5))),
        "turned by 37 degrees": lambda xyz: ours(xyz @ [[0.8, 0.6, 0], [-0.6, 0.8, 0], [0, 0, 1]]),
        "mirrored": lambda xyz: ours(xyz * (-1, 1, 1)),
        "thinned at random to 30%": ours,
    }
    for name, change in changes.items():
        errors = []
        for xyz, truth in isprs().values():
            kept = np.random.default_rng(0).random(len(xyz)) < (0.3 if change is ours else 1)
            errors.append(error(change(xyz[kept]), truth[kept]))
        yield name, f"{np.mean(errors):.2f}", f"{max(errors):.2f}"


def survey_errors(path):
    survey = irm.read(path)
    grid, truth = irm.Grid.covering(survey, 1), survey.attributes["classification"] == 2
    expected = irm.interpolate(survey.select(truth), grid)

    def rms(found):
        return np.sqrt(np.nanmean((irm.interpolate(survey.select(found), grid) - expected) ** 2))

    # The filter must not learn from the classes which points are noise.
    found = irm.ground_filter(survey, reclassify=True)
    peers = cloths(np.column_stack([survey.x, survey.y, survey.values]))
    return (
        rms(found),
        np.nanmin([*map(rms, peers)]),
        error(found, truth),
        min(error(p, truth) for p in peers),
    )


def ground_surveys():
    yield "survey", "files", "terrain error (m)", "CSF's", "total error (%)", "CSF's", "SMRF's"
    for name, (pattern, smrf) in SURVEYS.items():
        with warnings.catch_warnings(action="ignore"):
            rows = [survey_errors(path) for path in files(pattern)]
        a, b, c, d = np.mean(rows, axis=0)
        yield name, len(rows), f"{a:.2f}", f"{b:.2f}", f"{c:.1f}", f"{d:.1f}", smrf


def ground_speed():
    yield "survey", "points", "our time", "CSF's time", "speed-up"
    one = terrain_signal()
    tiles = []
    for row, column in itertools.product(range(3), repeat=2):  # Mirrored, so that they join.
        y, x = (one.coords - one.coords.min(axis=0)).T
        y, x = (240 - y if row % 2 else y), (300 - x if column % 2 else x)
        tiles.append(np.column_stack([x + 300 * column, y + 240 * row, one.values]))
    clouds = {"simulated, 720 x 900 m": [np.concatenate(tiles)]}
    clouds["the eleven ISPRS samples"] = [xyz for xyz, _ in isprs().values()]
    for name in ("IGN town", "IGN city"):
        surveys = map(irm.read, files(SURVEYS[name][0]))
        clouds[name] = [np.vstack([np.column_stack([s.x, s.y, s.values]) for s in surveys])]
    for name, parts in clouds.items():
        own, peer = side_by_side(*(partial(each, job, parts) for job in (ours, cloth)), rounds=3)
        yield name, f"{sum(map(len, parts)):,}", seconds(own), seconds(peer), rounded(peer / own)


def each(job, parts):
    return [job(part) for part in parts]


TABLES = [ground_errors, ground_changes, ground_surveys, ground_speed]
