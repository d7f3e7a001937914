"""Deciding a file's coordinate system and units from its header, its data and the user."""

import re

import numpy as np

from napari_irregmorph.engine.arrays import Floats
from napari_irregmorph.engine.notices import warn
from napari_irregmorph.engine.signals.provenance import Provenance
from napari_irregmorph.engine.units import is_angle
from napari_irregmorph.formats.crs.choices import Choices
from napari_irregmorph.formats.crs.systems import (
    compound_crs,
    crs_of,
    parts_of,
    provenance_of,
    with_system,
    with_units,
)

_PROJECTING = "use project(signal), --project, or Import Points > Project to metres"
# A little over 90 and 360 degrees, for grads and for the outer edges of a global raster.
_LARGEST_ANGLES = (101, 401)
# In degrees: how far outside its stated area a system is still used. Some countries use one
# UTM zone for all of their land.
_AREA_MARGIN, _AREA_MARGIN_IN_UTM = 2, 15
# No terrain or object has a height, or a distance from its origin, this many times its width.
_IMPLAUSIBLE = 50


class ProjectingAdvice(str):
    """A notice that is of no use to somebody who projects the points anyway."""


def could_be_degrees(coords: Floats) -> bool:
    return bool((np.abs(coords) <= (90, 360)).all())


def are_named_as_degrees(x: str, y: str) -> bool:
    return bool(
        re.search(r"(?i)(^|[\W_]|decimal)(lon|lng)", x)
        and re.search(r"(?i)(^|[\W_]|decimal)lat", y)
    )


def georeferenced(
    declared: Provenance, choices: Choices, box: Floats | None, relief: float, file: str
) -> Provenance:
    """The coordinate system and the units to use, with a warning for anything doubtful.

    ``box`` has the lowest and the highest (y, x), and ``relief`` is the range of the heights.
    """
    provenance = _as_stated(declared, choices)
    is_stated = choices.crs is not None or choices.unit is not None
    if box is not None and is_angle(provenance.unit) and (np.abs(box) > _LARGEST_ANGLES).any():
        y, x = np.abs(box).max(axis=0)
        warn(
            f"{file} is said to be in degrees, but its x and y reach {x:,.7g} and {y:,.7g}, which "
            "cannot be longitude and latitude. Its coordinate system was ignored; state the right "
            "one with crs=, or the unit with unit=."
        )
        return provenance._replace(crs=None, unit=None)
    if is_angle(provenance.unit):
        warn(
            ProjectingAdvice(
                f"{file} has its coordinates in degrees, so radii would be in degrees too. To get "
                f"metres, {_PROJECTING}."
            )
        )
    elif box is not None and not is_stated and _look_like_degrees(box, relief):
        if provenance.unit is None:
            warn(
                ProjectingAdvice(
                    f"{file} has no coordinate system, and its x and y look like degrees. If they "
                    f"are, {_PROJECTING}. If they are not, state their unit in Import Points or "
                    "Display, or with unit=."
                )
            )
        else:
            warn(
                f"{file} is said to be in {provenance.unit}, but its x and y look like degrees. "
                "If they are, state that with crs='EPSG:4326', and then project the points."
            )
    elif box is not None and provenance.crs is not None:
        _check_area(provenance, box, file)
    return provenance


def _as_stated(declared: Provenance, choices: Choices) -> Provenance:
    provenance = declared
    if choices.crs is not None:
        stated = provenance_of(choices.crs)
        # Stating a horizontal system does not override the file's own unit for heights.
        has_own_heights = declared.height_unit not in (None, declared.unit)
        if stated.height_unit is None and (has_own_heights or stated.unit == declared.unit):
            vertical = declared.crs and parts_of(crs_of(declared.crs))[1]
            stated = provenance_of(compound_crs(crs_of(choices.crs), vertical or None))
            stated = stated._replace(height_unit=declared.height_unit)
        provenance = with_system(declared, stated)
    if choices.unit is not None or choices.height_unit is not None:
        provenance = with_units(provenance, choices.unit, choices.height_unit)
    return provenance


def _look_like_degrees(box: Floats, relief: float) -> bool:
    """A survey in degrees is tiny and far from zero, but a small object is scanned near zero."""
    width, away = np.ptp(box, axis=0).max(), np.abs(box.mean(axis=0)).max()
    if not could_be_degrees(box) or not 0 < width < away:
        return False
    return bool(relief > _IMPLAUSIBLE * width or (width < 0.2 and away > _IMPLAUSIBLE * width))


def _check_area(provenance: Provenance, box: Floats, file: str) -> None:
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    crs = parts_of(crs_of(provenance.crs))[0]
    if crs is not None and crs.is_geocentric:
        warn(f"{file} is in Earth-centred coordinates, so its z is not a height; convert it first.")
    if crs is None or not crs.is_projected or (area := crs.area_of_use) is None:
        return
    try:
        # A shift of datum is far smaller than the margin, and would take long to look up.
        globe = crs_of("+proj=longlat +ellps=WGS84")
        to_degrees = Transformer.from_crs(crs, globe, always_xy=True)
    except ProjError:
        return
    # Test the middle and the corners, so that one outlier does not cause a warning.
    (low_y, low_x), (high_y, high_x) = box
    x = np.array([low_x, low_x, high_x, high_x, (low_x + high_x) / 2])
    y = np.array([low_y, high_y, low_y, high_y, (low_y + high_y) / 2])
    longitude, latitude = np.nan_to_num(to_degrees.transform(x, y), posinf=1e3)
    stray = _AREA_MARGIN_IN_UTM if crs.utm_zone else _AREA_MARGIN
    across = (area.east - area.west) % 360 or 360
    is_inside = (longitude - area.west + stray) % 360 <= across + 2 * stray
    is_inside &= (latitude >= area.south - _AREA_MARGIN) & (latitude <= area.north + _AREA_MARGIN)
    if not is_inside.any():
        warn(
            f"{file} is said to be in {crs.name}, but its x and y lie far outside the area of "
            f"that system, so its unit may not be {provenance.unit}. State the right system with "
            "crs=, or the unit with unit=."
        )
