"""Making the result from the border points that are not hidden."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from napari_irregmorph.engine.arrays import Bools, Floats
from napari_irregmorph.engine.backends.points.boundary.resolution import Resolution
from napari_irregmorph.engine.backends.points.boundary.thinning import thinned
from napari_irregmorph.engine.backends.points.envelope import envelope
from napari_irregmorph.engine.backends.protocol import DILATION
from napari_irregmorph.engine.backends.targets import Boundary
from napari_irregmorph.engine.elements.flat import Disk
from napari_irregmorph.engine.elements.forms import form_of
from napari_irregmorph.engine.memory import require_memory
from napari_irregmorph.engine.running import silently, stage
from napari_irregmorph.engine.signals.extremes import usual_range
from napari_irregmorph.engine.signals.internals import positions_of
from napari_irregmorph.engine.signals.positions import Positions
from napari_irregmorph.engine.signals.signal import Signal, signal_on

Length = TypeVar("Length", float, Floats | float)
BYTES_PER_OUTPUT = 250
MEMORY_ADVICE = "lower the density, use a smaller element, or read the result on a Grid"


def completed(
    coords: Floats,
    sources: Signal,
    read: Callable[[Positions], Floats],
    options: Boundary,
    resolution: Resolution,
) -> Signal:
    """The boundary output, from the border points that survived."""
    is_thinned = options.adaptive and options.adaptive != "input"
    split = 0.6 if is_thinned else 1
    positions = Positions(np.concatenate([coords, sources.coords]))  # They are sorted only once.
    with stage(0, split / 2):
        is_covered = _covered(sources, positions, resolution)
    with stage(split / 2, split):
        values = read(positions)
    values[len(coords) :][is_covered] = np.nan
    order, starts = positions.runs()
    values = values[order] if len(starts) == len(order) else np.fmax.reduceat(values[order], starts)
    kept, groups = np.flatnonzero(~np.isnan(values)), positions.index.groups
    rows = kept if len(starts) == len(order) else starts[kept]
    result = signal_on(Positions(np.column_stack([groups.y[rows], groups.x[rows]])), values[kept])
    if not is_thinned:
        return result
    reaches = [
        (max(1.5 * epsilon_of(options, spacing), 0.75 * spacing), members)
        for spacing, members in resolution.bands(result.coords)
    ]
    with stage(split, 1):
        return thinned(result, reaches, usual_range(sources.values))


def epsilon_of(options: Boundary, spacing: Length) -> Length | float:
    return spacing / 2 if options.epsilon is None else options.epsilon


def require_output(count: float) -> None:
    require_memory(
        count * BYTES_PER_OUTPUT, f"A boundary output of about {count:,.0f} samples", MEMORY_ADVICE
    )


def _covered(sources: Signal, both: Positions, resolution: Resolution) -> Bools:
    """Which sources have a border point nearby. ``both`` is those points, and then the sources.

    The other sources are kept, or plateaus would have no samples inside them for the next operator.
    """
    is_covered, marks = np.full(len(sources), len(sources) == 1), np.zeros(len(both))
    marks[len(both) - len(sources) :] = np.nan
    for spacing, members in resolution.bands(sources.coords):
        near = form_of(Disk(spacing), both)
        with silently():
            found = envelope(signal_on(both, marks), near, DILATION, positions_of(sources))
        is_covered |= members & ~np.isnan(found)
    return is_covered
