"""Closing or filling each label in its own box, with one bit for each pixel.

A row of a box is some words of 64 bits, and a box is its rows end to end. Around the label, the
box has ``margins`` of background.
"""

import numpy as np

from napari_irregmorph.engine.arrays import Array, Ints
from napari_irregmorph.engine.kernels.jit import helper, kernel
from napari_irregmorph.engine.kernels.lanes import first_lane

_ONE, _LAST = np.uint64(1), np.uint64(63)


@helper
def _shape_of(box: Ints, margins: Ints) -> tuple[int, int, int]:
    """The planes, the rows in each, and the words in each row."""
    width = box[6] - box[5] + 2 * margins[2]
    return box[2] - box[1] + 2 * margins[0], box[4] - box[3] + 2 * margins[1], (width + 63) >> 6


@helper
def _pack(labels: Array, box: Ints, margins: Ints, bits: Array) -> None:
    planes, rows, words = _shape_of(box, margins)
    for i in range(planes * rows * words):
        bits[i] = 0
    for z in range(box[1], box[2]):
        for y in range(box[3], box[4]):
            line = labels[z, y, box[5] : box[6]]
            at = ((z - box[1] + margins[0]) * rows + y - box[3] + margins[1]) * words
            for word in range(margins[2] >> 6, (len(line) + margins[2] + 63) >> 6):
                shift, packed = margins[2] - 64 * word, np.uint64(0)
                for x in range(max(-shift, 0), min(64 - shift, len(line))):
                    packed |= np.uint64(line[x] == box[0]) << np.uint64(x + shift)
                bits[at + word] = packed


@helper
def _add(box: Ints, margins: Ints, own: Array, outside: Array, out: Array) -> None:
    """Label the background of the box that is neither the label's own nor outside."""
    _, rows, words = _shape_of(box, margins)
    for z in range(box[1], box[2]):
        for y in range(box[3], box[4]):
            at = ((z - box[1] + margins[0]) * rows + y - box[3] + margins[1]) * words
            for word in range(words):
                new = ~(own[at + word] | outside[at + word])
                while new:
                    x = box[5] - margins[2] + 64 * word + first_lane(np.int64(new))
                    new &= new - _ONE
                    if x >= box[6]:
                        break
                    if x >= box[5] and out[z, y, x] == 0:
                        out[z, y, x] = box[0]


@helper
def _dilate(bits: Array, shape: tuple[int, int, int], chords: Ints, out: Array) -> None:
    """``chords`` are the (z, y, half-length) of a ball, shortest first. ``bits`` is used up."""
    (planes, rows, words), done = shape, 0
    for i in range(planes * rows * words):
        out[i] = 0
    for k in range(len(chords)):
        while done < chords[k, 2]:
            done += 1
            for row in range(planes * rows):
                carry = np.uint64(0)
                for i in range(row * words, (row + 1) * words):
                    word = bits[i]
                    after = bits[i + 1] << _LAST if i + 1 < (row + 1) * words else np.uint64(0)
                    bits[i], carry = (
                        word | word << _ONE | word >> _ONE | carry | after,
                        word >> _LAST,
                    )
        dz, dy = chords[k, 0], chords[k, 1]
        count = (rows - abs(dy)) * words
        for z in range(max(-dz, 0), min(planes - dz, planes)):
            here = out[(z * rows + max(-dy, 0)) * words :]
            there = bits[((z + dz) * rows + max(dy, 0)) * words :]
            for i in range(count):
                here[i] |= there[i]


@kernel
def close_boxes(
    labels: Array, boxes: Ints, margins: Ints, chords: Ints, scratch: Array, out: Array
) -> None:
    """A box is its label, and its start and stop along each axis."""
    one, other = scratch[0], scratch[1]
    for number in range(len(boxes)):
        box = boxes[number]
        shape = _shape_of(box, margins)
        _pack(labels, box, margins, one)
        _dilate(one, shape, chords, other)
        for i in range(shape[0] * shape[1] * shape[2]):
            other[i] = ~other[i]
        _dilate(other, shape, chords, one)
        _pack(labels, box, margins, other)
        _add(box, margins, other, one, out)


@helper
def _spread(seeds: np.uint64, free: np.uint64) -> np.uint64:
    """The runs of free bits that hold a seed."""
    up = down = seeds & free
    open_up = open_down = free
    for power in range(6):
        shift = _ONE << np.uint64(power)
        up, down = up | open_up & up << shift, down | open_down & down >> shift
        open_up, open_down = open_up & open_up << shift, open_down & open_down >> shift
    return up | down


@kernel
def fill_boxes(
    labels: Array, boxes: Ints, margins: Ints, chords: Ints, scratch: Array, out: Array
) -> None:
    """The background floods each box from its sides. The margins are 1, or 0 along z in a plane."""
    own, outside = scratch[0], scratch[1]
    for number in range(len(boxes)):
        box = boxes[number]
        planes, rows, words = _shape_of(box, margins)
        _pack(labels, box, margins, own)
        size, changed, is_forward = planes * rows * words, True, True
        for i in range(size):
            outside[i] = 0
        while changed:
            changed = False
            for k in range(planes * rows):
                row = k if is_forward else planes * rows - 1 - k
                for word in range(words):
                    i = row * words + word
                    if outside[i] == ~own[i]:
                        continue
                    seeds = outside[i] | (_ONE if word == 0 else outside[i - 1] >> _LAST)
                    seeds |= outside[i + 1] << _LAST if word + 1 < words else _ONE << _LAST
                    # The first and the last row of a plane are both margins, so they may touch.
                    for step, margin in ((words, margins[1]), (rows * words, margins[0])):
                        if margin:
                            seeds |= outside[i - step] if i >= step else ~np.uint64(0)
                            seeds |= outside[i + step] if i + step < size else ~np.uint64(0)
                    found = _spread(seeds, ~own[i])
                    changed, outside[i] = changed | (found != outside[i]), found
            is_forward = not is_forward
        _add(box, margins, own, outside, out)
