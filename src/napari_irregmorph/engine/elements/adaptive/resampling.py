"""Scattered samples as an image, so that their structure tensor is a true average over the area.

Slopes that are taken only at the samples give angles with up to several times the error.
"""

from functools import reduce
from typing import NamedTuple

import numpy as np

from napari_irregmorph.engine.arrays import Floats
from napari_irregmorph.engine.kernels.connected.gaps import drop_gaps
from napari_irregmorph.engine.kernels.mesh.triangles import Mesh, fill_grid
from napari_irregmorph.engine.running import in_chunks, stage, thread_count
from napari_irregmorph.engine.signals.density import patch_spacings
from napari_irregmorph.engine.signals.extremes import without_strays
from napari_irregmorph.engine.signals.internals import merged
from napari_irregmorph.engine.signals.mesh import slack_of, triangles_of
from napari_irregmorph.engine.signals.signal import Signal

_PITCH = 0.75  # In sample spacings. Coarser pixels would skip samples.
# The usual sigma of the gradient is this share of the tensor's, but within limits in spacings.
_DETAIL = 0.25
_DETAIL_LIMITS = (0.75, 2.0)
_MOST_PIXELS = 8  # For each sample. With more, the density is too uneven for one image.
_LEAST_COVERED = 0.5  # Pixels with a value, for each sample. With fewer, they hardly span an area.
_FEWEST_SAMPLES = 30


class Resampled(NamedTuple):
    """An image that is linear between the samples, and NaN in their gaps."""

    image: Floats
    corner: Floats
    pitch: float
    detail: float

    def read(self, images: list[Floats], y: Floats, x: Floats) -> list[Floats]:
        """Other images with these pixels, at some positions; 0 beyond them."""
        height, width = self.image.shape
        rows = (y - self.corner[0]) / self.pitch
        columns = (x - self.corner[1]) / self.pitch
        is_inside = (rows >= 0) & (rows < height - 1) & (columns >= 0) & (columns < width - 1)
        down, top = np.modf(rows * is_inside)
        right, left = np.modf(columns * is_inside)
        first = (top * width + left).astype(np.intp)
        up = is_inside - down
        corners = [
            (first, up * (1 - right)),
            (first + 1, up * right),
            (first + width, down * (1 - right)),
            (first + width + 1, down * right),
        ]
        return [reduce(np.add, (one.take(at) * share for at, share in corners)) for one in images]


def resampled(signal: Signal, sigma: float, detail: float | None) -> Resampled | None:
    """None if the samples do not suit one image, as when they are few or very unevenly spread."""
    if signal.ndim == 3:
        return None
    samples = merged(signal)
    if len(samples) < _FEWEST_SAMPLES:
        return None
    spacing = float(np.median(patch_spacings(samples.coords)))
    pitch = _PITCH * spacing
    axes = without_strays(samples.coords).T
    corner = np.array([axis.min() for axis in axes]) - pitch
    shape = np.floor((np.array([axis.max() for axis in axes]) - corner) / pitch) + 3
    if shape.prod() > _MOST_PIXELS * len(samples):
        return None
    with stage(0, 0.85):
        triangles = triangles_of(samples.coords)
    triangles = triangles[: drop_gaps(samples.coords, triangles, *np.zeros((2, len(samples))))]
    points = np.column_stack([samples.coords, samples.values])
    mesh = Mesh(points, triangles, np.inf, slack_of(samples.coords))
    y, x = (low + pitch * np.arange(int(side)) for low, side in zip(corner, shape, strict=True))
    image = np.full((len(y), len(x)), np.nan)
    with stage(0.85, 1):
        in_chunks(
            lambda start, stop: fill_grid(
                mesh, y[start:stop], x, (pitch, pitch), image[start:stop]
            ),
            len(y),
            -(-len(y) // thread_count()),
        )
    if np.count_nonzero(~np.isnan(image)) < _LEAST_COVERED * len(samples):
        return None
    usual = float(np.clip(_DETAIL * sigma / spacing, *_DETAIL_LIMITS)) * spacing
    return Resampled(image, corner, pitch, detail or usual)
