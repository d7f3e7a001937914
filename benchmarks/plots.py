"""Forest plots with known crowns, and the score of a segmentation."""

import numpy as np
from scipy.optimize import linear_sum_assignment

CORNERS = ["xmin", "ymin", "xmax", "ymax"]


def hits(found, true):
    """The boxes that match one to one, by the greatest total overlap, with an IoU over 0.4."""
    low, high = (
        np.maximum(found[:, None, :2], true[:, :2]),
        np.minimum(found[:, None, 2:], true[:, 2:]),
    )
    common = (high - low).clip(0).prod(axis=2)
    one, other = ((boxes[:, 2:] - boxes[:, :2]).prod(axis=1) for boxes in (found, true))
    rows, columns = linear_sum_assignment(common, maximize=True)
    return int(np.sum((common / (one[:, None] + other - common))[rows, columns] > 0.4))


def true_boxes(plot):
    return np.loadtxt(plot.with_suffix(".csv"), delimiter=",", skiprows=1, ndmin=2)


def f1(counts):
    """From rows of hits, found crowns and true crowns, which are pooled."""
    matched, found, true = np.sum(counts, axis=0)
    return 2 * matched / (found + true)
