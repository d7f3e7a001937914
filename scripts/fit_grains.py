"""Fit the networks of segment_grains to simulated beds. It takes about ten minutes.

python scripts/fit_grains.py           # writes networks.json
python scripts/fit_grains.py --check   # fits again, and compares the result with that file

It needs scikit-learn, and the stones in the folder IRREGMORPH_TEST_DATA. The seeds from 1000 up
are used here; tests and benchmarks use lower ones, and other stones.
"""

import json
import sys
import warnings
from pathlib import Path

import numpy as np
import sklearn
from sklearn.neural_network import MLPClassifier, MLPRegressor
from threadpoolctl import threadpool_limits

from napari_irregmorph.analysis.grains.bodies import bodies_of, features_for_axes, usual_widths
from napari_irregmorph.analysis.grains.facets import facets_of
from napari_irregmorph.analysis.grains.merging import joined
from napari_irregmorph.analysis.grains.networks import WEIGHTS, Network

sys.path.insert(0, str(Path(__file__).parents[1] / "benchmarks"))
from beds import matches, simulated_bed
from stone_beds import stone_bed

SEEDS, POINTS = range(1000, 1560), 22_000
PAIRS = 2200  # For each bed.
RNG = np.random.default_rng(0)


def scene(seed):
    if seed % 8 == 1:
        bed = simulated_bed(seed, POINTS, roughest=0.05)
    else:
        bed = stone_bed(seed, POINTS, for_fitting=True, is_bare=seed % 8 == 0)
    samples, spacing = np.column_stack([bed.scan.coords, bed.scan.values]), bed.scan.spacing
    # Dense scans are looked at again with larger voxels.
    voxel = spacing * (1.3 + seed % 13 / 10) if spacing < 1 / 20 and seed % 3 == 0 else None
    facets = facets_of(samples, spacing, voxel)
    is_kept = facets.owner >= 0
    return facets, majority(facets.owner[is_kept], bed.labels[is_kept]), bed.axes


def majority(regions, truth):
    keys, counts = np.unique(regions * (truth.max() + 1) + truth, return_counts=True)
    region, label = np.divmod(keys[np.argsort(counts)], truth.max() + 1)
    found = np.zeros(regions.max() + 1, int)
    found[region] = label
    return found


def drawn(features, targets, weights, count):
    """Examples are drawn in proportion to their weights."""
    rows = RNG.choice(len(weights), count, p=weights / weights.sum())
    return {name: column[rows].astype("f4") for name, column in features.items()}, targets[rows]


def stacked(tables):
    return {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}


def fitted(kind, widths, epochs, examples, alpha=1e-4):
    tables, targets = zip(*examples, strict=True)
    features, targets = stacked(tables), np.concatenate(targets)
    inputs = {}
    for name, column in features.items():
        low, high = np.percentile(column[:: len(column) // 200_000 + 1], [0.05, 99.95]).tolist()
        inputs[name] = [round(low, 4), round(high + 1e-3, 4)]
    low, high = np.array(list(inputs.values()), "f4").T
    scaled = (2 * (np.column_stack(list(features.values())) - low) / (high - low) - 1).clip(-1, 1)
    mean, spread = scaled.mean(axis=0), scaled.std(axis=0) + 0.01
    scaled = (scaled - mean) / spread
    model = kind(hidden_layer_sizes=widths, alpha=alpha, batch_size=1024, random_state=0)
    model.set_params(warm_start=True)
    with warnings.catch_warnings(action="ignore"):
        for rate, share in ((0.004, 1), (0.001, 0.5), (0.0002, 0.2)):  # The weights settle.
            model.set_params(learning_rate_init=rate, max_iter=int(share * epochs) + 1)
            model.fit(scaled, targets)
    layers = [
        np.vstack(pair).astype(float) for pair in zip(model.coefs_, model.intercepts_, strict=True)
    ]
    layers[0][:-1] /= spread[:, None]
    layers[0][-1] -= mean @ layers[0][:-1]
    print(f"{len(targets):,} examples, loss {model.loss_:.4f}", flush=True)
    return {"inputs": inputs, "layers": [layer.round(3).tolist() for layer in layers]}


def examples_of_joins(facets, truth, network):
    """The pairs that come up while joining. A mistake between large regions counts for more."""
    seen = []

    def judge(features, pairs, regions):
        labels = majority(regions, truth)[pairs]
        is_same, sizes = np.equal(*labels), np.bincount(regions)[pairs].min(axis=0)
        weights = np.minimum(sizes, 400) ** 0.75 * np.where(labels.any(axis=0), 1, 0.4)
        seen.append((features, is_same, weights))
        return network.chance(features) if network else is_same * RNG.uniform(0.6, 1, len(is_same))

    regions = joined(facets, judge)
    tables, is_same, weights = zip(*seen, strict=True)
    count = PAIRS if truth.any() else PAIRS // 3
    return drawn(stacked(tables), np.concatenate(is_same), np.concatenate(weights), count), regions


def examples_of_bodies(facets, truth, axes, regions):
    bodies, sizes = bodies_of(facets, regions, regions.max() + 1), np.bincount(regions)
    weights = (sizes >= 5) * np.sqrt(np.minimum(sizes, 2000))
    is_grain = majority(regions, truth) > 0
    count = int(weights.sum() / 3) + 20
    kinds = drawn(bodies.features | bodies.surroundings, is_grain, weights, count)
    true, found = matches(truth, regions + 1).T - [[0], [1]]
    if not (weights := (sizes[found] >= 10) * sizes[found] ** 0.75).any():
        return kinds, None
    ratios = np.log(axes[true] / (bodies.width[found, None] * facets.voxel))
    usual = usual_widths(bodies.width[is_grain], sizes[is_grain])
    own = {name: column[found] for name, column in features_for_axes(bodies, usual).items()}
    return kinds, drawn(own, ratios, weights, int(weights.sum() / 8) + 1)


def networks():
    scenes = [scene(seed) for seed in SEEDS]
    # A perfect judge gives the first examples. The later ones have the network's own mistakes.
    joins = [examples_of_joins(facets, truth, None)[0] for facets, truth, _ in scenes[::5]]
    first = Network(**fitted(MLPClassifier, (64, 32), 5, joins))
    joins += [examples_of_joins(facets, truth, first)[0] for facets, truth, _ in scenes]
    join = fitted(MLPClassifier, (96, 48), 8, joins)
    judge = Network(**join).chance
    bodies = [examples_of_bodies(*one, joined(one[0], judge)) for one in scenes]
    kinds, sizes = zip(*bodies, strict=True)
    return {
        "join": join,
        "grain": fitted(MLPClassifier, (32, 16), 8, kinds, alpha=0.5),
        "axes": fitted(MLPRegressor, (32,), 14, filter(None, sizes), alpha=0.3),
    }


if __name__ == "__main__":
    with threadpool_limits(1):  # The order of a sum changes its last digits.
        found = networks()
    if sys.argv[1:] == ["--check"]:
        is_same = found == json.loads(WEIGHTS.read_text(encoding="utf-8"))["networks"]
        sys.exit(print("The weights are the same.") if is_same else "The weights differ.")
    origin = {
        "script": "scripts/fit_grains.py",
        "beds": f"seeds {SEEDS[0]} to {SEEDS[-1]}, of about {POINTS:,} points. Of eight beds, six "
        "are real stones and one is bare ground (stone_beds.py), and one is ellipsoids (beds.py)",
        "stones": "99 of the 132 stones of Wang et al. (2025), StonePacking-3D, MIT licence",
        "versions": {"numpy": np.__version__, "scikit-learn": sklearn.__version__},
    }
    text = json.dumps({"made with": origin, "networks": found}, separators=(",", ":"))
    WEIGHTS.write_text(text + "\n", encoding="utf-8")
