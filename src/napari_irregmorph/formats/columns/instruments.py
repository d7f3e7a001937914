"""The tables that microscopes and their programs save. Each holds positions in an image.

To read another program's tables, add a row to `INSTRUMENTS`.
"""

import re
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple


class Instrument(NamedTuple):
    """A dialect of tables. Where several columns are listed, the first that a table has is used."""

    name: str
    marks: tuple[str, ...]  # Columns that, together, only this program writes.
    positions: tuple[tuple[str, str], ...]  # Pairs of x and y.
    heights: tuple[str, ...]
    brightness: tuple[str, ...] = ()  # The values of a table without heights.
    unit: str | None = None  # Of those positions, if their names do not state it. None is pixels.
    height_unit: str | None = None
    not_heights: tuple[str, ...] = ()  # Columns whose names would suggest that they are.
    comment_header: str | None = None  # A pattern that finds each name in a first line of comment.
    footer: bytes | None = None  # A pattern for the start of the settings after the last row.

    def pairs_in(self, names: Sequence[str]) -> list[tuple[str, str]]:
        pairs = ((first_of([x], names), first_of([y], names)) for x, y in self.positions)
        return [(x, y) for x, y in pairs if x and y]

    def unit_of(self, x: str, names: Sequence[str]) -> str | None:
        """A table may also have other positions, such as pixels in a field of view."""
        return self.unit if x in dict(self.pairs_in(names)) else None


INSTRUMENTS = (
    Instrument(
        "ThunderSTORM",
        marks=("frame", "bkgstd [photon]"),
        positions=(("x [nm]", "y [nm]"), ("x [um]", "y [um]"), ("x [px]", "y [px]")),
        heights=("z [nm]", "z [um]"),
        brightness=("intensity [photon]",),
    ),
    Instrument(
        "Zeiss Elyra",
        marks=("First Frame", "Number Photons"),
        positions=(("Position X [nm]", "Position Y [nm]"),),
        heights=("Position Z [nm]",),
        brightness=("Number Photons",),
        footer=rb"[\r\n]\s*(\0|VoxelSizeX)",
    ),
    Instrument(
        "Nikon N-STORM",
        marks=("Channel Name", "Xc", "Yc"),
        # "c" is corrected for drift, and "w" for the distortion of the lenses.
        positions=(("Xwc", "Ywc"), ("Xc", "Yc"), ("Xw", "Yw"), ("X", "Y")),
        heights=("Zwc", "Zc", "Z"),
        brightness=("Photons", "I"),
        unit="nm",
        not_heights=("Height",),  # It is that of a peak of light.
    ),
    Instrument(
        "rapidSTORM",
        marks=("ImageNumber-0-0",),
        positions=(("Position-0-0", "Position-1-0"),),
        heights=("Position-2-0",),
        brightness=("Amplitude-0-0",),
        unit="nm",
        comment_header=r'<field\s[^>]*?\bidentifier="([^"]+)"',
    ),
    Instrument(
        "ONI Nanoimager",
        marks=("Channel", "Frame", "Photons"),
        positions=(("X (nm)", "Y (nm)"), ("X (pix)", "Y (pix)")),
        heights=("Z (nm)",),
        brightness=("Photons",),
    ),
    Instrument(
        "Picasso",
        marks=("frame", "lpx", "lpy"),
        positions=(("x", "y"),),
        heights=("z",),
        brightness=("photons",),
        height_unit="nm",
    ),
    Instrument(
        "Xenium",
        marks=("feature_name", "qv"),
        positions=(("x_location", "y_location"),),
        heights=("z_location",),
        unit="µm",
    ),
    Instrument(
        "MERSCOPE",
        marks=("barcode_id", "fov"),
        positions=(("global_x", "global_y"),),
        heights=("global_z",),
        unit="µm",
    ),
    Instrument(
        "CosMx",
        marks=("fov", "x_local_px", "y_local_px"),
        positions=(("x_global_px", "y_global_px"),),
        heights=("z",),
    ),
)


def first_of(wanted: Iterable[str], names: Sequence[str]) -> str | None:
    """The first wanted column that a table has. Case and punctuation matter only in a tie."""
    spellings = {_letters(name): name for name in reversed(names)}
    found = (one if one in names else spellings.get(_letters(one)) for one in wanted)
    return next(filter(None, found), None)


@lru_cache(maxsize=1024)
def _letters(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def instrument_of(names: Sequence[str]) -> Instrument | None:
    """The program that made a table. One with a pair of its positions is preferred."""
    fitting = [one for one in INSTRUMENTS if all(first_of([mark], names) for mark in one.marks)]
    return min(fitting, key=lambda one: not one.pairs_in(names), default=None)


def names_in_comment(line: str) -> list[str]:
    patterns = filter(None, (one.comment_header for one in INSTRUMENTS))
    return next(filter(None, (re.findall(pattern, line) for pattern in patterns)), [])


def without_footer(data: bytes) -> bytes:
    header = re.split(rb"[\r\n]", data[:4096])[0]
    for one in INSTRUMENTS:
        if one.footer and all(mark.encode() in header for mark in one.marks):
            # Zeros in the middle of a long file are damage, and must not hide the rows after them.
            footer = re.compile(one.footer).search(data, max(len(data) - (1 << 16), 0))
            if footer and not re.search(rb"[\r\n]([\d.]+[\t,;]){4}", data[footer.end() :]):
                return data[: footer.start()] + b"\n"
    return data
