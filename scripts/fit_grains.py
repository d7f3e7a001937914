"""Fit the networks of segment_grains to simulated beds. It needs scikit-learn, and a few minutes.

The seeds from 1000 up are used here. Tests and benchmarks use lower ones.
"""

import json
import sys
import warnings
from pathlib import Path

import numpy as np
from sklearn.neural_network import MLPClassifier, MLPRegressor

from napari_irregmorph.analysis.grains import networks
from napari_irregmorph.analysis.grains.bodies import bodies_of
from napari_irregmorph.analysis.grains.facets import facets_of
from napari_irregmorph.analysis.grains.merging import joined

sys.path.insert(0, str(Path(__file__).parents[1] / "benchmarks"))
from beds import matches, simulated_bed

BEDS, PAIRS = 300, 2500  # The pairs are for each bed, in each of the two passes.
RNG = np.random.default_rng(0)
SAVED = {}


def fit(name, model, features, targets):
    low, high = np.percentile(features, [0.05, 99.95], axis=0)
    features = features.clip(low, high)
    mean, spread = features.mean(axis=0), features.std(axis=0) + 1e-9
    with warnings.catch_warnings(action="ignore"):
        scaled = ((features - mean) / spread).astype(np.float32)
        model.fit(scaled, targets)
        for _ in range(2):  # Smaller steps let the weights settle.
            model.set_params(warm_start=True, max_iter=model.max_iter // 3 + 1)
            model.set_params(learning_rate_init=model.learning_rate_init / 4).fit(scaled, targets)
    layers = [
        np.vstack(pair).astype(float) for pair in zip(model.coefs_, model.intercepts_, strict=True)
    ]
    layers[0][:-1] /= spread[:, None]
    layers[0][-1] -= mean @ layers[0][:-1]
    SAVED[name] = [part.round(4).tolist() for part in (low, high, *layers)]
    networks.WEIGHTS.write_text(json.dumps(SAVED, separators=(",", ":")) + "\n", encoding="utf-8")
    networks._networks.cache_clear()
    print(f"{name}: {len(targets):,} examples, loss {model.loss_:.4f}", flush=True)


def majority(regions, truth):
    keys, counts = np.unique(regions * (truth.max() + 1) + truth, return_counts=True)
    region, label = np.divmod(keys[np.argsort(counts)], truth.max() + 1)
    found = np.zeros(regions.max() + 1, int)
    found[region] = label
    return found


def examples_of_joins(facets, truth, use_network):
    """The pairs that come up while joining. A mistake between large regions counts for more."""
    seen = []

    def judge(features, pairs, regions):
        is_same = np.equal(*majority(regions, truth)[pairs])
        seen.append((features, is_same, np.bincount(regions)[pairs].min(axis=0)))
        if use_network:
            return networks.chance_of("join", features)
        return is_same * RNG.uniform(0.5, 1, len(is_same))

    joined(facets, judge)
    features, is_same, sizes = map(np.concatenate, zip(*seen, strict=True))
    weights = np.minimum(sizes, 200) ** 0.7
    rows = RNG.choice(len(sizes), PAIRS, p=weights / weights.sum())
    return features[rows], is_same[rows]


def stacked(examples):
    return map(np.concatenate, zip(*examples, strict=True))


def main():
    scenes = []
    for seed in range(1000, 1000 + BEDS):
        bed = simulated_bed(seed, 20_000, roughest=0.05 if seed % 2 else 0.035)
        facets = facets_of(
            np.column_stack([bed.scan.coords, bed.scan.values]), bed.scan.spacing, None
        )
        scenes.append((facets, majority(facets.owner, bed.labels), bed.axes))

    # The second pass shows the network the regions that its own mistakes lead to.
    joins = []
    for use_network in (False, True):
        joins += [examples_of_joins(facets, truth, use_network) for facets, truth, _ in scenes]
        settings = {"batch_size": 512, "learning_rate_init": 0.002, "random_state": 0}
        fit(
            "join",
            MLPClassifier((64, 32), max_iter=18 if use_network else 3, **settings),
            *stacked(joins),
        )

    kinds, sizes = [], []
    for facets, truth, axes in scenes:
        regions = joined(facets, lambda features, *_: networks.chance_of("join", features))
        bodies, is_large = bodies_of(facets, regions, regions.max() + 1), np.bincount(regions) >= 12
        kinds.append((bodies.features[is_large], majority(regions, truth)[is_large] > 0))
        true, found = matches(truth, regions + 1).T - [[0], [1]]
        true, found = true[is_large[found]], found[is_large[found]]
        sizes.append(
            (
                bodies.features[found],
                np.log(axes[true] / (bodies.width[found, None] * facets.voxel)),
            )
        )
    settings = {"alpha": 0.05, "max_iter": 80, "learning_rate_init": 0.002, "random_state": 0}
    fit("grain", MLPClassifier((16,), **settings), *stacked(kinds))
    fit("axes", MLPRegressor(hidden_layer_sizes=(24,), **settings), *stacked(sizes))


if __name__ == "__main__":
    main()
