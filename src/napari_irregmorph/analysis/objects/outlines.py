"""The outlines of labelled samples and pixels, as shapely geometries in (x, y)."""

import numpy as np

from napari_irregmorph.engine.arrays import Array, Floats, Ints
from napari_irregmorph.engine.operators.labels import boxes_of
from napari_irregmorph.engine.signals.graph import mesh_of
from napari_irregmorph.engine.signals.images import pixel_signal
from napari_irregmorph.engine.signals.internals import positions_of
from napari_irregmorph.engine.signals.positions import PixelPositions, lattice_of, pixel_coords
from napari_irregmorph.engine.signals.signal import Signal


def outlines_of(signal: Signal, labels: Array, wanted: Ints) -> Array:
    """The outline of each wanted label. ``wanted`` is in rising order."""
    import shapely

    if lattice := lattice_of(positions_of(signal)):
        image = np.zeros(lattice[0].shape, labels.dtype)
        image.reshape(-1)[lattice[1]] = labels
        ends, owners = _pixel_edges(image, lattice[0])
    else:
        ends, owners = _sample_edges(signal, labels, wanted)
    found, rows = np.full(len(wanted), shapely.Polygon()), np.flatnonzero(np.isin(owners, wanted))
    rows = rows[np.argsort(owners[rows], kind="stable")]
    if len(rows):
        present, index = np.unique(owners[rows], return_inverse=True)
        lines = shapely.multilinestrings(shapely.linestrings(ends[rows, :, ::-1]), indices=index)
        areas = (
            _pixel_areas(lines, present, image, lattice[0])
            if lattice
            else shapely.build_area(lines)
        )
        found[np.searchsorted(wanted, present)] = areas
    if (is_empty := shapely.is_empty(found)).any():  # Such samples touch no triangle.
        found[is_empty] = hulls_of(signal, labels, wanted[is_empty])
    return found


def shadows_of(volume: Array, wanted: Ints, steps: Floats, origin: Floats) -> Array:
    """The outline of each wanted label of a volume, as seen along its first axis."""
    boxes = dict(boxes_of(volume * np.isin(volume, wanted)))
    found = np.empty(len(wanted), object)
    for number, label in enumerate(wanted.tolist()):
        box = boxes[label]
        shadow = (volume[box] == label).any(axis=0)
        corner = origin + steps * (box[1].start, box[2].start)
        signal = pixel_signal(shadow, PixelPositions(shadow.shape, np.diag(steps), corner))
        (found[number],) = outlines_of(signal, shadow.ravel().astype(np.int32), np.ones(1, int))
    return found


def hulls_of(signal: Signal, labels: Array, wanted: Ints) -> Array:
    """The convex hull of each wanted label. A point or a line is given the width of a sample."""
    import shapely

    rows = np.flatnonzero(np.isin(labels, wanted))
    if not len(rows):
        return np.empty(0, object)
    rows = rows[np.argsort(labels[rows], kind="stable")]
    rows = np.repeat(rows, 2)  # A line needs two points.
    index = np.searchsorted(wanted, labels[rows])
    hulls = shapely.convex_hull(shapely.linestrings(signal.coords[rows, ::-1], indices=index))
    if (is_thin := shapely.area(hulls) == 0).any():
        hulls[is_thin] = shapely.buffer(hulls[is_thin], signal.spacing / 2, quad_segs=2)
    return hulls


def _pixel_areas(lines: Array, labels: Ints, image: Array, pixels: PixelPositions) -> Array:
    """Holes may touch at a corner, so each face is tested to see whether it has the label."""
    import shapely

    faces, owners = shapely.get_parts(shapely.polygonize(lines[:, None]), return_index=True)
    inside = shapely.get_coordinates(shapely.point_on_surface(faces))[:, ::-1] - pixels.origin
    rows, columns = np.rint(np.linalg.solve(pixels.basis, inside.T)).astype(int)
    is_own = image[rows, columns] == labels[owners]
    return shapely.multipolygons(shapely.simplify(faces[is_own], 0), indices=owners[is_own])


def _pixel_edges(labels: Array, pixels: PixelPositions) -> tuple[Floats, Array]:
    """The two ends of each side that lies between two labels, once for each of them."""
    padded, ends, owners = np.pad(labels, 1), [], []
    for (one, other), step in (
        ((padded[:-1, 1:-1], padded[1:, 1:-1]), (0, 1)),
        ((padded[1:-1, :-1], padded[1:-1, 1:]), (1, 0)),
    ):
        rows, columns = np.nonzero(one != other)
        corners = [
            pixel_coords(
                rows + k * step[0] - 0.5, columns + k * step[1] - 0.5, pixels.basis, pixels.origin
            )
            for k in (0, 1)
        ]
        ends += [np.stack(corners, axis=1)] * 2
        owners += [one[rows, columns], other[rows, columns]]
    return np.concatenate(ends), np.concatenate(owners)


def _sample_edges(signal: Signal, labels: Array, wanted: Ints) -> tuple[Floats, Array]:
    """Lines from the middle of each edge between two labels to the centres of its triangles."""
    mesh = mesh_of(positions_of(signal))
    coords, (a, b, c) = mesh.coords, mesh.triangles.T
    own = np.maximum.reduceat(labels[mesh.order], mesh.starts) if len(labels) else labels
    is_wanted = np.isin(own, wanted)
    triangles = mesh.triangles[(is_wanted[a] | is_wanted[b] | is_wanted[c]) & (b != c)].astype(int)
    first, second = triangles.ravel(), triangles[:, (1, 2, 0)].ravel()

    rows = np.flatnonzero(own[first] != own[second])
    middles = (coords[first[rows]] + coords[second[rows]]) / 2
    inner = np.stack([middles, coords[triangles[rows // 3]].mean(axis=1)], axis=1)
    ends, owners = [inner, inner], [own[first[rows]], own[second[rows]]]

    # An edge on the rim has no twin that runs the other way.
    rows = np.flatnonzero(mesh.is_outer[first] & mesh.is_outer[second])
    a, b = first[rows], second[rows]
    is_rim = ~np.isin(a * len(coords) + b, b * len(coords) + a)
    a, b = a[is_rim], b[is_rim]
    for corner in (a, b):
        ends.append(np.stack([coords[corner], (coords[a] + coords[b]) / 2], axis=1))
        owners.append(own[corner])
    return np.concatenate(ends), np.concatenate(owners)
