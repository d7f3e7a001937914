"""Finding grains, trees, nuclei and clusters: accuracy and speed."""

import warnings

import numpy as np
import pandas as pd
from beds import Bed, scores, simulated_bed, true_percentiles
from common import files, seconds, side_by_side
from microscopy import counts_of_nuclei, index_of_clusters
from plots import CORNERS, f1, hits, true_boxes
from stands import found_share, plantation
from stone_beds import shared_noise, stone_bed

import napari_irregmorph as irm


def public_bed(path):
    with np.load(path) as file:
        return Bed(irm.Signal.from_xyz(*file["points"].T), file["labels"].astype(int), file["axes"])


def judged(bed):
    """F1, the ratios of D50 and D84, and whether the intervals by area and number hold D50."""
    with warnings.catch_warnings(action="ignore"):
        grains = irm.segment_grains(bed.scan)
    ends = [(grains.interval(50, by), true_percentiles(bed, 50, by)) for by in ("area", "number")]
    return *scores(bed, grains), *(low <= true <= high for (low, high), true in ends)


def grain_beds():
    yield (
        *("beds", "F1: mean (lowest)", "D50 / true: range", "D84 / true: range"),
        *("both within 12%", "the interval holds D50: by area, by number"),
    )
    public = {path.stem: public_bed(path) for path in files("stones/f*.npz")}
    rng, noisy = np.random.default_rng(0), []
    for scan, *truth in (bed for name, bed in public.items() if "16" in name or "5_32" in name):
        noise = 0.6 * scan.spacing * shared_noise(rng, scan.coords, scan.spacing)
        noisy.append(Bed(scan.with_values(scan.values + noise), *truth))
    groups = {
        "public beds": public.values(),
        **{
            f"those with {n} samples across": [b for k, b in public.items() if f"_{n:02}_" in k]
            for n in (8, 16, 32, 64)
        },
        "some of them, with shared noise of 0.6 spacings": noisy,
        "our beds of the stones that were kept aside": [stone_bed(s) for s in range(100, 130)],
        "our beds of ellipsoids and blocks": [simulated_bed(s, 30_000) for s in range(100, 115)],
    }
    results = {}
    for name, beds in groups.items():
        results |= {id(bed): judged(bed) for bed in beds if id(bed) not in results}
        f1s, *ratios, by_area, by_number = np.array([results[id(bed)] for bed in beds]).T
        yield (
            f"{name} ({len(f1s)})",
            f"{f1s.mean():.2f} ({f1s.min():.2f})",
            *(f"{row.min():.2f} to {row.max():.2f}" for row in ratios),
            np.sum(np.abs(np.subtract(ratios, 1)).max(axis=0) <= 0.12),
            f"{by_area.sum():.0f}, {by_number.sum():.0f}",
        )


def plantations():
    yield "spacing (m)", "trees found: mean (lowest)", "tops that are trees: mean (lowest)"
    for gap in (1.8, 2.2, 3, 5):
        stands = [plantation(seed, gap) for seed in range(300, 320)]
        shares = np.array([found_share(irm.segment_trees(s), stems, gap) for s, stems in stands])
        yield gap, *(f"{row.mean():.0%} ({row.min():.0%})" for row in shares.T)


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
    yield "site", "true crowns", "found", "precision", "recall", "F1"
    with warnings.catch_warnings(action="ignore"):
        paths = files("trees/*.laz")
        plots = {path.name: (irm.read(path), true_boxes(path)) for path in paths}
        counts = counts_by_site(plots)
    counts["all"] = sum(counts.values())
    for site, (matched, found, true) in counts.items():
        shares = matched / found, matched / true, f1([counts[site]])
        yield site, true, found, *(f"{share:.3f}" for share in shares)


def nuclei_and_clusters():
    yield "data", "files", "score", "ours", "a peer"
    for folder, peer in (("images", 0.82), ("embryos", 0.52)):
        counts = list(map(counts_of_nuclei, files(f"nuclei/{folder}/*.npz")))
        yield f"nuclei: {folder}", len(counts), "F1", f"{f1(counts):.3f}", peer
    for kind, peer in (("molecules", 0.58), ("blinking", 0.47)):
        found = list(map(index_of_clusters, files(f"clusters/{kind}*")))
        yield f"clusters: {kind}", len(found), "adjusted Rand index", f"{np.mean(found):.3f}", peer


TABLES = [nuclei_and_clusters, grain_beds, otira, tree_plots, plantations]
