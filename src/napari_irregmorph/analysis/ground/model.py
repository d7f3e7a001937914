"""The terrain against which each sample is tested. A few samples of each cell decide it."""

from typing import NamedTuple

import numpy as np

from napari_irregmorph.analysis.ground.neighbourhoods import Stacks, rows_of
from napari_irregmorph.analysis.ground.steps import GroundSettings, terrain_rows
from napari_irregmorph.analysis.ground.tolerance import Tolerance, on_terrain
from napari_irregmorph.engine.arrays import Bools, Ints
from napari_irregmorph.engine.notices import warn
from napari_irregmorph.engine.signals.signal import Signal

_SOUND_RETURNS = 0.9  # The least share of last returns on the ground.


class GroundRules(NamedTuple):
    tolerance: Tolerance
    uses_returns: bool  # Whether only a last return can be ground.


class GroundModel(NamedTuple):
    terrain: Signal
    rules: GroundRules


def modelled(
    samples: Signal, stacks: Stacks, is_real: Bools, is_last: Bools, settings: GroundSettings
) -> tuple[Ints, GroundRules]:
    """The rows of the samples that shape the terrain. Some sample must be real."""
    if (is_usable := is_real & is_last).any():
        rows, tolerance = terrain_rows(samples, stacks, is_usable, settings)
        if is_last.all() or _are_sound(
            samples, stacks.lowest(samples, is_real), is_last, rows, tolerance, settings.coarse
        ):
            return rows, GroundRules(tolerance, True)
    warn(
        "The return numbers say that many pulses went on below the ground, so the ground filter "
        "did not use them."
    )
    rows, tolerance = terrain_rows(samples, stacks, is_real, settings)
    return rows, GroundRules(tolerance, False)


def _are_sound(
    samples: Signal,
    lowest: tuple[Signal, Ints],
    is_last: Bools,
    terrain: Ints,
    tolerance: Tolerance,
    cell: float,
) -> bool:
    """Nothing lies beneath the ground, so hardly any pulse can have gone on from there."""
    floor, went_on = lowest[0], ~is_last[lowest[1]]
    if np.count_nonzero(went_on) < (1 - _SOUND_RETURNS) * len(terrain):
        return True
    ground = on_terrain(rows_of(samples, terrain), floor, Stacks.of(floor, cell), tolerance, cell)
    return bool(ground.any() and went_on[ground].mean() < 1 - _SOUND_RETURNS)
