"""Dilation and erosion of scattered signals by elements that vary."""

from functools import cached_property, partial
from typing import cast

import numpy as np

from napari_irregmorph.engine.arrays import Floats
from napari_irregmorph.engine.backends.pixel_ellipsoids import PixelEllipsoids
from napari_irregmorph.engine.backends.points.between_samples import nearest
from napari_irregmorph.engine.backends.points.boundary.completion import completed, epsilon_of
from napari_irregmorph.engine.backends.points.boundary.own_points import surviving_points
from napari_irregmorph.engine.backends.points.boundary.resolution import Resolution
from napari_irregmorph.engine.backends.points.boundary.thinning import halvings_of
from napari_irregmorph.engine.backends.points.envelope import ranks_by_search, search
from napari_irregmorph.engine.backends.points.ground_plane import SignalOnTheGround
from napari_irregmorph.engine.backends.points.signal_backend import (
    SignalBackend,
    SignalWithFixedElement,
)
from napari_irregmorph.engine.backends.points.space_backend import SignalInSpace
from napari_irregmorph.engine.backends.protocol import Pass
from napari_irregmorph.engine.backends.targets import Boundary, Place
from napari_irregmorph.engine.elements.adaptive.groups import Perspective
from napari_irregmorph.engine.elements.adaptive.per_position import (
    CompiledPerPosition,
    boxes_of,
    form_for,
)
from napari_irregmorph.engine.elements.adaptive.regions import SampleSets
from napari_irregmorph.engine.elements.base import Element
from napari_irregmorph.engine.elements.forms import has_no_area
from napari_irregmorph.engine.elements.geometry.primitives import Form
from napari_irregmorph.engine.memory import require_room
from napari_irregmorph.engine.running import silently, stage
from napari_irregmorph.engine.signals.grid import Grid, pixels_of
from napari_irregmorph.engine.signals.internals import positions_of, present, with_values
from napari_irregmorph.engine.signals.positions import Lattice, Positions
from napari_irregmorph.engine.signals.signal import Signal

_BYTES_PER_ELEMENT = 400


def signal_backend_for(source: Signal, element: Element) -> SignalBackend:
    if isinstance(element, SampleSets):
        return SignalWithSampleSets(source, element)
    if source.ndim == 3:
        return SignalInSpace(source, element)
    if isinstance(element, Perspective) and element.flat_at is not None:
        return SignalOnTheGround(source, element)
    return (
        SignalWithVaryingElement(source, element)
        if element._varies_on(positions_of(source))
        else SignalWithFixedElement(source, element)
    )


class SignalWithVaryingElement(SignalBackend):
    """The backend for an element that has its own shape at each position.

    Between the samples, a parameter that is an array takes its value at the nearest sample.
    """

    def __init__(self, source: Signal, element: Element) -> None:
        self.source, self._element = source, element
        few = np.arange(min(len(source), 3))
        form_for(element, source, positions_of(source).coords_of(few), few)  # Raises errors early.

    @cached_property
    def _on_pixels(self) -> PixelEllipsoids | None:
        return PixelEllipsoids.in_plane(self.source, self._element)

    def _form(self, owners: Positions, element: Element) -> Form:
        """The elements of some positions, in the order of their index."""
        y, x, slot = owners.index.groups
        rows = np.where(slot >= 0, slot, slot[len(owners) - 1])
        if element._only_at_samples and not owners.same_as(positions_of(self.source)):
            numbers = np.where(np.isnan(self.source.values), np.nan, np.arange(len(self.source)))
            with silently():
                near = nearest(with_values(self.source, numbers), owners, np.inf, np.minimum)
            rows = near.astype(np.int64)[rows]
        return form_for(element, self.source, np.array([y, x]).T, rows)

    def read(self, signal: Signal, how: Pass, where: Place) -> Floats:
        if isinstance(where, Grid) and how.reflected:
            require_room(where.shape, _BYTES_PER_ELEMENT)
            pixels = pixels_of(where)
            return self.read(signal, how, pixels).reshape(where.shape)
        shape = where.shape if isinstance(where, Grid) else (len(where),)
        if not shape[0] or np.isnan(signal.values).all():
            return np.full(shape, np.nan)
        home = positions_of(self.source)
        if where is home is positions_of(signal) and self._on_pixels is not None:
            lattice = cast("Lattice", home.dense_lattice)
            return lattice.values_of(self._on_pixels.apply(lattice.image_of(signal.values), how))
        owners = where if isinstance(where, Positions) and how.reflected else positions_of(signal)
        return search(signal, self._compiled(owners, how.reflected), how.sign, where)

    def _compiled(self, owners: Positions, on_queries: bool) -> CompiledPerPosition:
        form = self._form(owners, self._element)
        return CompiledPerPosition(form, owners.index, on_queries=on_queries)

    def ranks(self, share: float) -> Floats:
        home = positions_of(self.source)
        if self._on_pixels is None:
            return ranks_by_search(self.source, self._compiled(home, on_queries=True), share)
        lattice = cast("Lattice", home.dense_lattice)
        return lattice.values_of(self._on_pixels.ranks(lattice.image_of(self.source.values), share))

    def border(self, signal: Signal, how: Pass, options: Boundary) -> Signal:
        sources = with_values(signal, how.sign * signal.values)
        if np.isnan(signal.values).all():
            return present(signal)
        # An adjoint erosion has its steps near the reflected borders of the samples' own elements.
        element = self._element.reflected() if how.reflected else self._element
        with stage(0, 0.75):
            form = self._form(positions_of(signal), element)
            low_y, low_x, high_y, high_x = boxes_of(form.support)
            size = np.median(np.maximum(high_y - low_y, high_x - low_x)) / 2
            resolution, groups = (
                Resolution(positions_of(self.source), size / 2),
                positions_of(signal).index.groups,
            )
            spacing = resolution.at(np.column_stack([groups.y, groups.x]))
            step = spacing / options.density
            if options.adaptive == "input":
                step = step * 2.0 ** halvings_of(sources, options, resolution)[groups.slot]
            coords = surviving_points(sources, form, epsilon_of(options, spacing), step)
            is_bare = has_no_area(form) & (groups.slot >= 0)
            coords = np.concatenate([coords, signal.coords[groups.slot[is_bare]]])
        with stage(0.75, 1):
            read = partial(self.read, signal, how)
            return completed(coords, present(sources), read, options, resolution)


class SignalWithSampleSets(SignalBackend):
    """The backend for an element that is a set of samples for each sample."""

    def __init__(self, source: Signal, element: SampleSets) -> None:
        self.source, self._element = source, element
        element._require_fit(positions_of(source))

    def read(self, signal: Signal, how: Pass, where: Place) -> Floats:
        if isinstance(where, Grid) or not where.same_as(positions_of(self.source)):
            raise self._elsewhere()
        values = np.where(np.isnan(signal.values), -np.inf, how.sign * signal.values)
        maxima = self._element._maxima(values, gather=how.reflected)
        return np.where(maxima > -np.inf, how.sign * maxima + 0.0, np.nan)

    def ranks(self, share: float) -> Floats:
        return self._element._ranks(self.source.values, share)

    def border(self, signal: Signal, how: Pass, options: Boundary) -> Signal:
        raise self._elsewhere()

    def _elsewhere(self) -> ValueError:
        return ValueError(
            f"at and centres must be None, because {type(self._element).__name__} is a set of "
            "samples and has no shape between them; pass the result to interpolate instead."
        )
