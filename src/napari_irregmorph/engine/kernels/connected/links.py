"""The two kinds of neighbour graph. A node whose value is NaN connects nothing."""

from typing import NamedTuple

from napari_irregmorph.engine.arrays import Array, Floats, Ints
from napari_irregmorph.engine.kernels.jit import by_first_argument, helper, kernel, wide


class Lists(NamedTuple):
    """A list of neighbours for each node."""

    first: Ints  # Of each node, and one past the last.
    linked: Array


class Steps(NamedTuple):
    """The same steps from every pixel. The image has a border of NaN, so none leaves it."""

    steps: Ints


Links = Lists | Steps
Offset = tuple[float, float, float]


def _span_of_list(links: Lists, node: int) -> tuple[int, int]:
    return links.first[node], links.first[node + 1]


def _span_of_steps(links: Steps, node: int) -> tuple[int, int]:
    return 0, len(links.steps)


def _in_list(links: Lists, node: int, link: int) -> int:
    return wide(links.linked[link])


def _by_step(links: Steps, node: int, link: int) -> int:
    return node + links.steps[link]


def _offset_in_list(links: Lists, places: Floats, node: int, link: int) -> Offset:
    other = links.linked[link]
    dz = places[other, 0] - places[node, 0] if places.shape[1] > 2 else 0.0
    return dz, places[other, -2] - places[node, -2], places[other, -1] - places[node, -1]


def _offset_of_step(links: Steps, places: Floats, node: int, link: int) -> Offset:
    return places[link, 0], places[link, 1], places[link, 2]


# ``places`` are the position of each node for lists, and the (z, y, x) of each step for pixels.
offset = by_first_argument({Lists: _offset_in_list, Steps: _offset_of_step})
span = by_first_argument({Lists: _span_of_list, Steps: _span_of_steps})
neighbour = by_first_argument({Lists: _in_list, Steps: _by_step})


@helper
def _mixed(number: int) -> int:
    """A hash, so that the ends of two open fans at one corner do not cancel."""
    spread = number * 0x2545F4914F6CDD1D
    return spread ^ (spread >> 29)


@kernel
def count_links(triangles: Array, counts: Ints, fans: Ints) -> None:
    """Count the triangles at each corner. ``fans`` stays zero where they close around it."""
    for t in range(len(triangles)):
        for k in range(3):
            corner = triangles[t, k]
            counts[corner] += 1
            fans[corner] += _mixed(wide(triangles[t, k - 2])) - _mixed(wide(triangles[t, k - 1]))


@kernel
def fill_links(triangles: Array, fans: Ints, ends: Ints, linked: Array) -> None:
    """List the next corner of each triangle and, where the fan is open, also the one before."""
    for t in range(len(triangles)):
        for k in range(3):
            corner = triangles[t, k]
            linked[ends[corner]] = triangles[t, k - 2]
            ends[corner] += 1
            if fans[corner]:
                linked[ends[corner]] = triangles[t, k - 1]
                ends[corner] += 1
