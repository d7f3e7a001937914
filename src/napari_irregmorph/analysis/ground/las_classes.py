"""What a survey says about its points: their LAS classes and their return numbers."""

from collections import Counter
from collections.abc import Mapping

import numpy as np

from napari_irregmorph.engine.arrays import Array, Bools
from napari_irregmorph.engine.notices import warn
from napari_irregmorph.engine.signals.signal import Signal

UNCLASSIFIED, GROUND, BUILDING, LOW_NOISE, HIGH_NOISE = 1, 2, 6, 7, 18
_MOST_RETURNS = 15


def _column(columns: Mapping[str, Array], name: str) -> Array | None:
    """A numeric column, also as PDAL (ReturnNumber) or CloudCompare (scalar_...) names it."""
    for key in sorted(columns, key=lambda key: key != name):
        plain = key.lower().removeprefix("scalar_").replace("_", "").replace(" ", "")
        if plain == name.replace("_", "") and columns[key].dtype.kind in "iuf":
            return columns[key]
    return None


def classes_of(signal: Signal) -> Array:
    classes = _column(signal.attributes, "classification")
    return np.zeros(len(signal), np.uint8) if classes is None else classes


def are_noise(classes: Array) -> Bools:
    return (classes == LOW_NOISE) | (classes == HIGH_NOISE)


def are_last_returns(columns: Mapping[str, Array], count: int) -> Bools:
    """False only where the numbers are valid, and say that the pulse went on."""
    own, total = (_column(columns, name) for name in ("return_number", "number_of_returns"))
    if own is None or total is None:
        return np.ones(count, bool)
    return ~((own >= 1) & (own < total) & (total <= _MOST_RETURNS))


def reclassified(
    before: Array, ground: Bools, withheld: Bools | None, reclassify: bool
) -> tuple[Array, Counter[int]]:
    """The new classes, and how many points on the ground kept each other class."""
    is_kept = ground & (before > BUILDING) & (not reclassify)
    others = np.where((before == 0) | (before == GROUND), UNCLASSIFIED, before)
    after = np.where(ground & ~is_kept, GROUND, others)
    codes, counts = np.unique(before[is_kept].astype(int), return_counts=True)
    kept = Counter(dict(zip(codes.tolist(), counts.tolist(), strict=True)))
    return after if withheld is None else np.where(withheld, before, after), kept


def warn_of_kept(kept: Counter[int]) -> None:
    if kept:
        warn(
            f"{kept.total():,} points on the ground kept their class "
            f"({', '.join(map(str, sorted(kept)))}). To make them class 2, set reclassify=True."
        )
