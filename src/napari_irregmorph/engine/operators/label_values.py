"""What can be a label: whole numbers of any size, and for points also names."""

import re

import numpy as np

from napari_irregmorph.engine.arrays import Array

# What programs write in place of a name for a point that is in no cell. The last is CosMx's.
_NO_NAME = re.compile(r"|0|-1|unassigned|none|nan|<na>|c_\d+_\d+_0")


def checked_labels(name: str, labels: Array) -> Array:
    """Labels in which 0 is no label. If none is 0, then -1 means that, as in MERSCOPE's tables."""
    if labels.dtype.kind == "f":
        labels = np.where(np.isnan(labels), 0, labels)
        if not np.array_equal(labels, np.floor(labels)) or labels.max(initial=0) > 2**53:
            raise ValueError(f"{name} must be whole numbers; as floats, at most 2**53.")
    if (lowest := labels.min(initial=0)) == -1 and labels.ndim == 1 and labels.all():
        return labels.clip(0)
    if lowest < 0:
        advice = " If -1 means no label and 0 is one, add 1 to them." * bool(lowest == -1)
        raise ValueError(f"{name} must be whole numbers from 0, where 0 is no label.{advice}")
    return labels


def label_type(labels: Array) -> type[np.integer]:
    """The type for results: int32, unless a label is too large for that."""
    highest = int(labels.max(initial=0))
    return np.int32 if highest < 2**31 else np.int64 if highest < 2**63 else np.uint64


def counted_from_one(labels: Array) -> tuple[Array, Array]:
    """The labels as 1, 2, 3 and so on, and the label that each such number stands for."""
    values = np.union1d(labels, np.zeros(1, labels.dtype))
    return np.searchsorted(values, labels).astype(np.int32), values


def numbered_names(names: Array) -> tuple[Array, dict[int, str]]:
    """A number for each name, from 1 in alphabetical order, and the name of each number."""
    from pandas import factorize

    places, found = factorize(names.astype(object).ravel(), use_na_sentinel=False)
    texts = [name.decode() if isinstance(name, bytes) else str(name) for name in found]
    real = sorted({text for text in texts if not _NO_NAME.fullmatch(text.strip().lower())})
    numbers = {text: number for number, text in enumerate(real, 1)}
    table = np.array([numbers.get(text, 0) for text in texts], np.int32)
    return table[places].reshape(names.shape), dict(enumerate(real, 1))
