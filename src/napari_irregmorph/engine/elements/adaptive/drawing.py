"""The outlines of the elements at some samples, for drawing."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from napari_irregmorph.engine.arrays import Bools, Floats, Ints
from napari_irregmorph.engine.elements.adaptive.per_position import CompiledPerPosition, form_for
from napari_irregmorph.engine.elements.adaptive.point_rows import fading_reach
from napari_irregmorph.engine.elements.adaptive.regions import SampleSets
from napari_irregmorph.engine.elements.base import Element
from napari_irregmorph.engine.elements.geometry.primitives import Norm
from napari_irregmorph.engine.kernels.lanes import WIDTH
from napari_irregmorph.engine.signals.extremes import usual_range, without_strays
from napari_irregmorph.engine.signals.internals import positions_of
from napari_irregmorph.engine.signals.positions import PixelPositions, Positions
from napari_irregmorph.engine.signals.signal import Signal

_SIDE = 48
_CANDIDATES = 200  # For each sample that is to be picked.
_PROBES, _MOST = 60, 400  # How many outlines are measured, and the most that are drawn.
_PITCH = 1.7  # The distance between outlines, in the widths of the larger ones.


class DrawnElements(NamedTuple):
    """Closed paths or, for ellipses, the corners ``c + [-a-b, a-b, a+b, -a+b]`` of each."""

    vertices: list[Floats]
    are_ellipses: bool = False
    samples: Ints | None = None  # The sample of each ellipse.


def even_subset(signal: Signal, count: int) -> Ints:
    """About ``count`` evenly spread samples: the most central one in each cell of a lattice."""
    known = np.flatnonzero(~np.isnan(signal.values))
    if len(known) <= count:
        return known
    if positions_of(signal).basis is None:
        known = positions_of(signal).runs()[0]
        known = known[~np.isnan(signal.values[known])][:: len(known) // (_CANDIDATES * count) + 1]
    elif len(known) > _CANDIDATES * count:  # Sorting all pixels takes longer than filtering them.
        known = known[
            np.sort(np.random.default_rng(0).integers(len(known), size=_CANDIDATES * count))
        ]
    coords = signal.coords[known]
    coords -= [axis.min() for axis in without_strays(signal.coords).T]
    side = signal.spacing * np.sqrt(len(signal) / count)
    for _ in range(5):
        cells = coords // side @ [1, 1j]
        # In this order, most samples are in the same cell as the one before.
        side *= np.sqrt(len(np.unique(cells[np.diff(cells, prepend=np.nan) != 0])) / count)
    # A whole number of cells must span the data, or the last row would lie on its edge.
    span = np.maximum(np.ptp(without_strays(coords), axis=0), side) * (1 + 1e-9)
    sides = span / np.rint(span / side)
    cells = coords // sides
    order = np.argsort(np.hypot(*(coords / sides - cells - 0.5).T), kind="stable")
    picked = order[np.unique(cells[order] @ [1, 1j], return_index=True)[1]]
    return known[picked]


def uncrowded_subset(element: Element, signal: Signal) -> Ints:
    """Evenly spread samples, so far apart that the outlines of their elements rarely overlap."""
    from scipy.spatial import KDTree

    probes = even_subset(signal, _PROBES)
    drawn = outlines(element, signal, probes)
    if len(probes) < 2 or not drawn.vertices:
        return probes
    widths = (
        2 * ellipse_measures(drawn)["semi_major"]
        if drawn.are_ellipses
        else [np.ptp(path, axis=0).max() for path in drawn.vertices]
    )
    places = signal.coords[probes]
    area = len(places) * np.percentile(KDTree(places).query(places, [2])[0], 75) ** 2
    pitch = _PITCH * max(float(np.percentile(widths, 80)), signal.spacing)
    samples = even_subset(signal, int(np.clip(area / pitch**2, 4, _MOST)))
    # At the edge of the data, the samples of two cells can be close together.
    is_kept = np.ones(len(samples), bool)
    for one, other in sorted(KDTree(signal.coords[samples]).query_pairs(pitch / _PITCH)):
        is_kept[other] &= not is_kept[one]
    return samples[is_kept]


def ellipse_measures(drawn: DrawnElements) -> dict[str, Floats]:
    """The semi-axes of drawn ellipses, and the angle of the longer one, from 0 to pi."""
    corners = np.array(drawn.vertices)
    axes, lengths, _ = np.linalg.svd(np.diff(corners[:, :3], axis=1).transpose(0, 2, 1) / 2)
    angle = np.arctan2(*axes[:, :, 0].T) % np.pi
    return {"semi_major": lengths[:, 0], "semi_minor": lengths[:, 1], "angle": angle}


def outlines(element: Element, signal: Signal, samples: Ints) -> DrawnElements:
    if not len(samples):
        return DrawnElements([])
    if isinstance(element, SampleSets):
        return _around_members(element, signal, samples)
    index = Positions(signal.coords[samples]).index
    rows = samples[np.maximum(index.groups.slot, 0)]
    centres = signal.coords[rows]
    varied = CompiledPerPosition(form_for(element, signal, centres, rows), index)
    part = varied.form.support
    if isinstance(part, Norm) and np.all(part.p == 2):
        (u, v), frame = part.semi_axes(), part.frame._replace(scale=1.0)
        ends = [frame.outward(i * u, j * v) for i, j in ((-1, -1), (-1, 1), (1, 1), (1, -1))]
        corners = np.array([[varied.for_each(side) for side in end] for end in ends])
        return DrawnElements(
            list(centres[:, None] + corners.transpose(2, 0, 1))[: len(samples)],
            True,
            rows[: len(samples)],
        )

    drop = usual_range(signal.values).width
    reach = varied.for_each(fading_reach(varied, drop, np.ptp(signal.coords, axis=0).max()))
    boxes = np.column_stack([varied.for_each(side) for side in varied.boxes]).reshape(-1, 2, 2)
    paths = []
    for owner in range(len(samples)):

        def holds(offsets: Floats, owner: int = owner) -> Bools:
            dy, dx = offsets.T.copy().reshape(2, -1, WIDTH)
            heights = varied.heights(np.full(len(dy), owner), dy, dx).ravel()
            return heights >= (-np.inf if varied.is_bounded else -drop)

        box = np.clip(boxes[owner], -reach[owner], reach[owner])
        paths += [centres[owner] + path for path in _traced(holds, box)]
    return DrawnElements(paths)


def _around_members(element: SampleSets, signal: Signal, samples: Ints) -> DrawnElements:
    """Outline the area that is nearer to a sample in the set than to any other sample."""
    from scipy.spatial import KDTree

    element._require_fit(positions_of(signal))
    tree, paths = KDTree(signal.coords, balanced_tree=False), []
    reaches = np.broadcast_to(
        1.5 * positions_of(signal).spacing_at(signal.coords[samples]), len(samples)
    )
    for sample, reach in zip(samples, reaches, strict=True):
        points = signal.coords[element._members(int(sample))]
        if len(points):
            own = KDTree(points)

            def holds(places: Floats, own: KDTree = own, reach: float = reach) -> Bools:
                apart = own.query(places, distance_upper_bound=reach)[0]
                near = apart < np.inf
                near[near] = apart[near] <= tree.query(places[near])[0] * (1 + 1e-9)
                return near

            paths += _traced(holds, np.array([points.min(0) - reach, points.max(0) + reach]))
    return DrawnElements(paths)


def _traced(holds: Callable[[Floats], Bools], box: Floats) -> list[Floats]:
    from skimage.measure import approximate_polygon, find_contours

    step = (box[1] - box[0]) / (_SIDE - 1)
    inside = holds(PixelPositions((_SIDE, _SIDE), np.diag(step), box[0]).coords)
    contours = find_contours(np.pad(inside.reshape(_SIDE, _SIDE), 1), 0.5)
    paths = [approximate_polygon(contour, 0.7) for contour in contours]
    return [box[0] + (path - 1) * step for path in paths if len(path) > 3]
