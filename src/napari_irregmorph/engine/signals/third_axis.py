"""Samples whose z is a coordinate, and the same samples with z as an attribute.

Files and layers hold both kinds in the same way, so their readers and writers know only the second.
"""

import numpy as np

from napari_irregmorph.engine import checks
from napari_irregmorph.engine.arrays import Floats
from napari_irregmorph.engine.notices import warn
from napari_irregmorph.engine.signals.internals import signal_provenance
from napari_irregmorph.engine.signals.positions import Positions
from napari_irregmorph.engine.signals.provenance import Provenance
from napari_irregmorph.engine.signals.signal import Signal, signal_on
from napari_irregmorph.engine.units import conversion, is_angle, is_microscopic

_MOST_PLANES = 100


def checked_ndim(ndim: object) -> int:
    if isinstance(ndim, bool) or ndim not in (2, 3):
        raise ValueError(f"ndim must be 2 or 3, not {checks.describe(ndim)}.")
    return 3 if ndim == 3 else 2


def doubt_about_z(z: Floats, provenance: Provenance) -> str | None:
    """Why the z of some localisations may not be in the unit of their x and y."""
    if not provenance.y_down or provenance.z_is_coordinate:
        return None
    if not (is_microscopic(provenance.unit) or provenance.height_unit):
        return "x and y have no unit of length"
    levels = np.unique(z[:: len(z) // 10_000 + 1])
    are_planes = 1 < len(levels) < min(_MOST_PLANES, len(z) / 4) and not np.nanmax(levels % 1)
    return "z seems to count planes" if are_planes else None


def z_in_unit_of_x(signal: Signal) -> float:
    return conversion(signal_provenance(signal).height_unit, signal.unit)


def in_space(signal: Signal, name: str) -> Signal:
    """Make the points' own z their first coordinate, in the unit of x and y."""
    provenance = signal_provenance(signal)
    z = signal.attributes.get(provenance.height or "")
    if z is None or z.dtype.kind not in "biuf" or (len(z) and not np.isfinite(z).any()):
        raise ValueError(f"{name} has no z to use as a coordinate; use ndim=2.")
    if is_angle(signal.unit):
        raise ValueError(
            f"{name} has x and y in degrees, so z cannot be a coordinate. Project it to metres "
            "and save it first, or use --project."
        )
    if not (is_placed := np.isfinite(z)).all():
        warn(f"{name}: left out {np.count_nonzero(~is_placed):,} points that have no z.")
        signal, z = signal.select(is_placed), z[is_placed]
    if doubt := doubt_about_z(z.astype(float), provenance):
        warn(
            f"{name}: z was taken to be in the unit of x and y, but {doubt}. Scale it if it is not."
        )
    provenance = provenance._replace(z_is_coordinate=True)
    coords = np.column_stack([z.astype(float) * z_in_unit_of_x(signal), signal.coords])
    return signal_on(Positions(coords), signal.values, signal.attributes, provenance)


def in_plane(signal: Signal) -> Signal:
    """The reverse. A signal in a plane stays as it is."""
    if signal.ndim == 2:
        return signal
    provenance, columns = signal_provenance(signal), dict(signal.attributes)
    name, factor = provenance.height or "z", z_in_unit_of_x(signal)
    own = columns.get(name)
    if (
        own is None
        or own.dtype.kind not in "biuf"
        or not np.array_equal(own.astype(float) * factor, signal.coords[:, 0])
    ):
        if own is not None:
            columns[f"original_{name}"] = own
        columns[name] = signal.coords[:, 0] / factor
    positions = Positions(np.ascontiguousarray(signal.coords[:, 1:]))
    return signal_on(
        positions, signal.values, columns, provenance._replace(height=name, z_is_coordinate=True)
    )
