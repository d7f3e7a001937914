"""What the axes of an image or of points stand for, and the names by which that is known.

The roles of all axes are written as letters, such as ``"ZCYX"``. Operators expect the *usual
order*: first the axes that they must not reach across, then any depth, and then y and x.
"""

import re
from collections.abc import Iterable, Sequence

TIME, CHANNEL, SERIES, DEPTH, Y, X = "TCQZYX"  # A series is anything else that counts planes.
SPACE = DEPTH + Y + X
UNKNOWN = "?"
NAMES = {TIME: "time", CHANNEL: "channel", SERIES: "series", DEPTH: "z", Y: "y", X: "x"}
_WORDS = {
    TIME: r"t|times?|time ?points?|frames?",
    CHANNEL: r"c|ch|chan|channels?|bands?|wavelengths?|lambda|colou?rs?",
    SERIES: r"[pqsm]|scales?|levels?|series|positions?|scenes?|tiles?|views?|wells?|fov|samples?",
    DEPTH: r"z|height|depth|elevation|altitude|planes?|pln|slices?",
    Y: r"y|rows?|northing|lat|latitude",
    X: r"x|cols?|columns?|width|easting|lon|longitude",
}


def roles_named(names: Iterable[object]) -> str:
    """The role that each name states, as in "Time (s)" or "z_um", or else `UNKNOWN`."""
    words = ["".join(re.findall(r"^\W*([^\W\d_]*)", str(name).lower())) for name in names]
    if "width" in words:  # Then "height" is that of the picture.
        words = ["y" if word == "height" else word for word in words]
    roles = [
        next((role for role, known in _WORDS.items() if re.fullmatch(known, word)), UNKNOWN)
        for word in words
    ]
    return "".join(UNKNOWN if r in SPACE and roles.count(r) > 1 else r for r in roles)


def completed(roles: str) -> str | None:
    """Give y and x to the last unknown axes, if no axis has them. None if too few are unknown."""
    for role in (X, Y):
        if role not in roles:
            if UNKNOWN not in roles:
                return None
            roles = role.join(roles.rsplit(UNKNOWN, 1))
    return roles


def usual_order(roles: Sequence[str]) -> tuple[int, ...]:
    """The axes, rearranged into the usual order."""
    return tuple(sorted(range(len(roles)), key=lambda axis: SPACE.find(roles[axis])))


def undone(order: Sequence[int]) -> tuple[int, ...]:
    """The order that puts rearranged axes back."""
    return tuple(sorted(range(len(order)), key=order.__getitem__))
