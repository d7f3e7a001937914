"""The scores of nuclei and clusters on the public files."""

import numpy as np
import pandas as pd
from beds import matches
from scipy.special import comb

import napari_irregmorph as irm


def counts_of_nuclei(path):
    """The hits at an IoU over a half, the found nuclei and the true ones."""
    with np.load(path) as file:
        found = irm.segment_round_objects(file["image"], spacing=tuple(file["spacing"]))
        true = file["labels"].ravel().astype(int)
    return len(matches(true, found.labels.ravel())), len(found), np.count_nonzero(np.unique(true))


def rand_index(one, other):
    """The adjusted Rand index."""
    both, first, second = (
        comb(np.unique(labels, return_counts=True)[1], 2).sum()
        for labels in (one + 1j * other, one, other)
    )
    chance = first * second / comb(len(one), 2)
    return (both - chance) / ((first + second) / 2 - chance)


def index_of_clusters(path):
    table = pd.read_csv(path)
    found = irm.segment_clusters(irm.Signal.from_xyz(table["x"], table["y"], 0 * table["x"]))
    return rand_index(table["index"].to_numpy(), found.labels)
