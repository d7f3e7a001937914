"""The descriptors of a LAS file's extra dimensions.

laspy reads only a file's first record of them, and loses their no-data values.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from napari_irregmorph.engine.arrays import Array, Bools
from napari_irregmorph.formats.contents.cloud import unique_names
from napari_irregmorph.formats.las import records

if TYPE_CHECKING:
    from laspy import LasHeader

LONGEST_NAME = 32
_LAYOUT = np.dtype(
    [
        ("reserved", "V2"),
        ("type", "u1"),
        ("options", "u1"),
        ("name", f"S{LONGEST_NAME}"),
        ("unused", "V4"),
        *((field, "<u8", 3) for field in ("no_data", "min", "max")),
        *((field, "<f8", 3) for field in ("scale", "offset")),
        ("description", "S32"),
    ]
)
_TYPES = ("u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f4", "f8")
_BITS = {"no_data": 1, "min": 2, "max": 4, "scale": 8, "offset": 16}
# Untyped bytes store their count in the options field; some readers take 8 for the scale flag.
_MOST_UNTYPED = 7


class Descriptor(NamedTuple):
    fields: Array  # One record of `_LAYOUT`, as an array with no axes.

    @classmethod
    def new(cls, name: str, kind: np.dtype) -> Descriptor:
        if len(name.encode()) > LONGEST_NAME:
            raise ValueError(f"the name {name!r} is longer than the 32 bytes that LAS allows.")
        fields = np.zeros((), _LAYOUT)
        fields["name"] = name.encode()
        if kind.shape:
            fields["options"] = kind.itemsize
        else:
            fields["type"] = _TYPES.index(kind.str[1:]) + 1
        return cls(fields)

    @property
    def name(self) -> str:
        return records.text_of(self.fields["name"].item())

    @property
    def kind(self) -> np.dtype:
        """The stored type. It has a shape if there are several numbers per point."""
        code = int(self.fields["type"])
        count, base = divmod(code - 1, 10) if code else (int(self.fields["options"]) - 1, 0)
        if code > 30 or count < 0:
            raise ValueError(
                f"its extra dimension {self.name!r} has a type that LAS does not define."
            )
        return np.dtype(("<" + _TYPES[base], (count + 1,) if count else ()))

    def _slots(self, field: str) -> Array:
        wide = "<f8" if field in ("scale", "offset") else f"<{self.kind.base.kind}8"
        return self.fields[field].view(wide)[: self.kind.itemsize // self.kind.base.itemsize]

    def get(self, field: str) -> Array | None:
        """One of the optional fields, if it is in use."""
        is_set = self.fields["type"] and self.fields["options"] & _BITS[field]
        return self._slots(field) if is_set else None

    def set(self, field: str, value: Array | float | None) -> None:
        if self.fields["type"]:
            others = int(self.fields["options"]) & ~_BITS[field]
            self.fields["options"] = others if value is None else others | _BITS[field]
            self._slots(field)[:] = 0 if value is None else value

    @property
    def scaling(self) -> tuple[Array, Array] | None:
        scale, offset = self.get("scale"), self.get("offset")
        if scale is None and offset is None:
            return None
        ones = np.ones(len(self._slots("scale")))
        return (
            ones if scale is None else scale.copy(),
            0 * ones if offset is None else offset.copy(),
        )

    def is_missing(self, stored: Array) -> Bools:
        """Which of the stored numbers are NaN or the no-data value."""
        mark = self.get("no_data")
        missing = stored != stored
        if mark is not None:
            with np.errstate(over="ignore"):
                missing |= stored == mark.astype(stored.dtype)
        return missing


def descriptors_of(header: LasHeader) -> list[Descriptor]:
    # A program that adds a dimension may add a record for it, or repeat the one that was there.
    data = b"".join(
        part[: len(part) - len(part) % _LAYOUT.itemsize]
        for part in dict.fromkeys(records.contents(header, records.EXTRA_BYTES))
    )
    return [Descriptor(np.asarray(fields).copy()) for fields in np.frombuffer(data, _LAYOUT)]


def record_of(descriptors: Sequence[Descriptor]) -> bytes:
    return b"".join(descriptor.fields.tobytes() for descriptor in descriptors)


def set_dimensions(header: LasHeader, descriptors: Sequence[Descriptor]) -> None:
    """Make these the header's extra dimensions, described in a single record."""
    import laspy

    layout = header.point_format
    for name in list(layout.extra_dimension_names):
        layout.remove_extra_dimension(name)
    for descriptor in descriptors:
        scales, offsets = descriptor.scaling or (None, None)
        layout.add_extra_dimension(
            laspy.ExtraBytesParams(descriptor.name, descriptor.kind, scales=scales, offsets=offsets)
        )
    records.remove(header, records.EXTRA_BYTES)
    if descriptors:
        records.put(header, records.EXTRA_BYTES, "Extra Bytes Record", record_of(descriptors))
        # PDAL ignores extra dimensions in earlier versions. The point format stays as it is.
        header.version = max(header.version, laspy.header.Version(1, 4))


def reserved_names(header: LasHeader) -> list[str]:
    """The names that no extra dimension can have."""
    import laspy

    layout = laspy.PointFormat(header.point_format.id)
    return list(dict.fromkeys([*"xyz", *layout.dimension_names, *layout.dtype().names]))


def describe_extra_bytes(header: LasHeader) -> None:
    """Give a header from `records.read_header` the extra dimensions that its points hold."""
    spare, found = header.point_format.num_extra_bytes, []
    for descriptor in descriptors_of(header):
        if not spare:  # Some programs strip the bytes and leave the record.
            break
        spare -= descriptor.kind.itemsize
        if spare < 0:
            raise ValueError(f"its points are too short for its dimension {descriptor.name!r}.")
        found.append(descriptor)
    while spare:
        count = min(spare, _MOST_UNTYPED)
        found.append(Descriptor.new("ExtraBytes", np.dtype(("u1", (count,)))))
        spare -= count
    taken = reserved_names(header)
    for descriptor in found:
        name, room = descriptor.name or "unnamed", LONGEST_NAME
        while len((name := unique_names([*taken, name])[-1]).encode()) > LONGEST_NAME:
            room -= 1
            name = descriptor.name.encode()[:room].decode(errors="ignore")
        taken.append(name)
        note = records.text_of(descriptor.fields["description"].item()).encode()[:32]
        descriptor.fields["name"] = name.encode()
        descriptor.fields["description"] = note.decode(errors="ignore").encode()
    set_dimensions(header, found)


class Ranges:
    """Tracks the minimum and maximum of each extra dimension while points are written."""

    def __init__(self, header: LasHeader) -> None:
        self.descriptors = descriptors_of(header)
        for descriptor in self.descriptors:
            descriptor.set("min", None)
            descriptor.set("max", None)

    def include(self, points: Array) -> None:
        for descriptor in self.descriptors:
            if descriptor.kind.shape:  # LAS 1.4 deprecates arrays and their ranges.
                continue
            stored = np.ascontiguousarray(points[descriptor.name])
            if (missing := descriptor.is_missing(stored)).any():
                stored = stored[~missing]
                if descriptor.get("no_data") is None:
                    descriptor.set("no_data", np.nan)
            for field, pick in (("min", np.minimum), ("max", np.maximum)):
                if len(stored):
                    old, new = descriptor.get(field), pick.reduce(stored)
                    descriptor.set(field, new if old is None else pick(old, new))
