"""Making the result from the border points that are not hidden."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from napari_irregmorph.engine.arrays import Floats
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
from napari_irregmorph.engine.signals.internals import merged, positions_of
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
    parts = [Positions(coords)]
    with stage(0, split / 3):
        if len(sources) > 1:
            parts.append(Positions(_uncovered(sources, parts[0], resolution)))
    with stage(split / 3, split), silently():
        values = np.concatenate(list(map(read, parts)))
        positions = Positions(np.concatenate([part.coords for part in parts]))
        result = merged(signal_on(positions, values), np.maximum)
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


def _uncovered(sources: Signal, border: Positions, resolution: Resolution) -> Floats:
    """The source positions that have no border point nearby.

    With border points alone, plateaus would have no samples inside them for the next operator.
    """
    points = signal_on(border, np.zeros(len(border)))
    is_bare = np.zeros(len(sources), bool)
    for spacing, members in resolution.bands(sources.coords):
        near = form_of(Disk(spacing), positions_of(points))
        is_bare |= members & np.isnan(envelope(points, near, DILATION, positions_of(sources)))
    return sources.coords[is_bare]
