"""Finding grains and trees: accuracy and speed."""

import itertools
import warnings
from unittest import mock

import numpy as np
import pandas as pd
from beds import scores, simulated_bed
from common import files, seconds, side_by_side
from plots import CORNERS, f1, hits, true_boxes

import napari_irregmorph as irm
from napari_irregmorph.analysis import trees

CHOICES = {
    "_WINDOW": (1.5, 2.25, 3),
    "_CUT": (0.35, 0.5, 0.65),
    "_REACH": (1.5, 2.5, 3.5),
    "_GROWTH": (0, 0.2, 0.4),
}


def grain_beds():
    yield "", "mean", "lowest", "highest", "beds that meet the aim"
    beds = map(simulated_bed, range(100, 130))
    found = np.array([scores(bed, irm.segment_grains(bed.scan)) for bed in beds]).T
    names = "F1 (aim: 0.8)", "D50 / true D50 (aim: within 15%)", "D84 / true D84 (aim: within 15%)"
    for name, row, is_good in zip(
        names, found, [found[0] >= 0.8, *(abs(found[1:] - 1) <= 0.15)], strict=True
    ):
        yield (
            name,
            *(f"{v:.2f}" for v in (row.mean(), row.min(), row.max())),
            f"{is_good.sum()} of {len(row)}",
        )


def otira():
    yield "program", "grains", "D16, D50, D84 by number (mm)", "time"
    scan = irm.read(*files("rocks/Otira_1cm_grains.ply"))
    (time,) = side_by_side(lambda: irm.segment_grains(irm.Signal(scan.coords, scan.values)))
    grains = irm.segment_grains(scan)
    sizes = grains.percentile([16, 50, 84], "number")
    yield "ours", len(grains), ", ".join(f"{1000 * size:.0f}" for size in sizes), seconds(time)
    peer = pd.read_csv(*files("rocks/otira_g3point_matlab.csv"))["Dmed"]
    sizes = np.percentile(peer, [16, 50, 84])
    yield "G3Point's published result", len(peer), ", ".join(f"{1000 * v:.0f}" for v in sizes), ""


def counts_by_site(plots):
    counts = {}
    for name, (survey, true) in plots.items():
        found = irm.segment_trees(survey).table[CORNERS].to_numpy()
        counts[name[:4]] = counts.get(name[:4], 0) + np.array(
            [hits(found, true), len(found), len(true)]
        )
    return counts


def tree_plots():
    yield "site", "true crowns", "found", "precision", "recall", "F1", "F1, site left out"
    with warnings.catch_warnings(action="ignore"):
        paths = files("trees/*.laz")
        plots = {path.name: (irm.read(path), true_boxes(path)) for path in paths}
        counts, trials = counts_by_site(plots), []
        for values in itertools.product(*CHOICES.values()):
            with mock.patch.multiple(trees, **dict(zip(CHOICES, values, strict=True))):
                trials.append(counts_by_site(plots))
    unseen = {
        site: max(trials, key=lambda trial, site=site: f1([trial[s] for s in trial if s != site]))[
            site
        ]
        for site in counts
    }
    for table in (counts, unseen):
        table["all"] = sum(table.values())
    for site, (matched, found, true) in counts.items():
        shares = matched / found, matched / true, f1([counts[site]]), f1([unseen[site]])
        yield site, true, found, *(f"{share:.3f}" for share in shares)


TABLES = [grain_beds, otira, tree_plots]
