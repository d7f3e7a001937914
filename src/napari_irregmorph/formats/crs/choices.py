"""What the user states about a file, when the file omits it or is wrong."""

from typing import NamedTuple

import numpy as np

from napari_irregmorph.engine import checks
from napari_irregmorph.engine.units import checked_unit
from napari_irregmorph.formats.crs.systems import crs_of


class Choices(NamedTuple):
    """The arguments of `read` that apply to every format."""

    crs: str | None = None
    unit: str | None = None
    height_unit: str | None = None
    nodata: float | None = None
    withheld: bool = False


NO_CHOICES = Choices()


def checked_choices(
    crs: object, unit: object, height_unit: object, nodata: object, withheld: object
) -> Choices:
    if not isinstance(withheld, bool | np.bool_):
        raise TypeError(f"withheld must be True or False, not {checks.describe(withheld)}.")
    return Choices(
        None if crs is None else crs_of(crs).to_wkt(),
        None if unit is None else checked_unit("unit", unit),
        None
        if height_unit is None
        else checked_unit("height_unit", height_unit, may_be_angle=False),
        None if nodata is None else checks.number("nodata", nodata),
        bool(withheld),
    )
