"""Morphology of all the labels of one plane or volume, numbered as 32-bit integers."""

from collections.abc import Callable

import numpy as np

from napari_irregmorph.engine.arrays import Array, Floats, Ints
from napari_irregmorph.engine.kernels.images.label_boxes import close_boxes, fill_boxes
from napari_irregmorph.engine.kernels.images.label_distances import grow_rows, shrink_rows
from napari_irregmorph.engine.memory import require_memory
from napari_irregmorph.engine.running import in_chunks, in_steps

Steps = tuple[float, ...]
_MOST_OFFSETS = 400  # Over all axes. Beyond this, a distance transform is faster.
_MOST_CHORDS = 2000
_STRIP = 1 << 16  # Pixels.


def _volume(labels: Array) -> Array:
    return labels.reshape(-1, *labels.shape[-2:])


def _squares(shape: tuple[int, ...], reach: float, steps: Steps) -> tuple[Floats, ...]:
    counts = (int(min(reach / step, n - 1)) + 1 for n, step in zip(shape, steps, strict=True))
    squares = [(np.arange(count) * step) ** 2 for count, step in zip(counts, steps, strict=True)]
    return (*[np.zeros(1)] * (3 - len(shape)), *squares)


def is_short(shape: tuple[int, ...], reach: float, steps: Steps) -> bool:
    return 2 * sum(map(len, _squares(shape, reach, steps))) < _MOST_OFFSETS


def moved(labels: Array, reach: float, steps: Steps, *, grows: bool) -> Array:
    """Grow or shrink the labels by a short distance."""
    volume, squares = _volume(labels), _squares(labels.shape, reach, steps)
    (depth, height, width), out = volume.shape, np.empty(volume.shape, np.int32)
    rows = min(max(_STRIP // width, 8 * len(squares[1])), height)
    strips, tall = -(-height // rows), rows + 2 * len(squares[1])

    def work(start: int, stop: int) -> None:
        scratch: tuple = np.empty((tall, width)), *np.empty((2, width))
        if grows:
            scratch += np.zeros((tall, width), np.int32), np.zeros(width, np.int32)
        change: Callable[..., None] = grow_rows if grows else shrink_rows
        for z, strip in (divmod(number, strips) for number in range(start, stop)):
            change(
                volume,
                squares,
                reach**2,
                scratch,
                out,
                z,
                strip * rows,
                min((strip + 1) * rows, height),
            )

    in_chunks(work, depth * strips, min(depth * strips // 4 + 1, 8))
    return out.reshape(labels.shape)


def chords_of(shape: tuple[int, ...], reach: float, steps: Steps) -> Ints | None:
    """The (z, y, half-length) of the rows of a ball, shortest first. None if it is too large."""
    sizes = [step if n > 1 else np.inf for n, step in zip(shape, steps, strict=True)]
    z, y, x = [np.inf] * (3 - len(shape)) + sizes
    tall, wide = int(reach / z), int(reach / y)
    if np.pi * (tall + 0.5) * (wide + 0.5) > _MOST_CHORDS or reach / x > _MOST_CHORDS:
        return None
    rows = np.argwhere(np.ones((2 * tall + 1, 2 * wide + 1))) - (tall, wide)
    left = reach**2 - ((rows * np.nan_to_num((z, y), posinf=0)) ** 2).sum(axis=1)
    chords = np.column_stack([rows[left >= 0], (np.sqrt(left[left >= 0]) / x).astype(int)])
    return np.ascontiguousarray(chords[np.argsort(chords[:, 2])])


def with_gaps_closed(
    labels: Array, boxes: list[tuple[int, tuple[slice, ...]]], chords: Ints | None
) -> Array:
    """Close each label by a ball or, without one, fill its holes. Earlier boxes go first."""
    volume, out = _volume(labels), _volume(labels).copy()
    if not boxes:
        return out.reshape(labels.shape)
    flat = (0, 1) * (3 - labels.ndim)
    table = np.array(
        [(n, *flat, *(end for s in box for end in (s.start, s.stop))) for n, box in boxes]
    )
    margins = np.array([labels.ndim - 2, 1, 1]) if chords is None else np.abs(chords).max(axis=0)
    sides = table[:, 2::2] - table[:, 1::2] + 2.0 * margins
    words = (sides[:, 0] * sides[:, 1] * -(-sides[:, 2] // 64)).max()
    require_memory(16 * words, "Closing these labels", "use a smaller distance")
    scratch, change = (
        np.empty((2, int(words)), np.uint64),
        fill_boxes if chords is None else close_boxes,
    )
    rows = np.empty((0, 3), np.int64) if chords is None else chords
    in_steps(lambda a, b: change(volume, table[a:b], margins, rows, scratch, out), 0, len(table))
    return out.reshape(labels.shape)
