"""The metadata that we store in a PLY file's comments, as short lines of ASCII.

A short note is ``comment irregmorph KEY TEXT``. Any other is percent-encoded, and spread over lines
of ``comment irregmorph KEY+ PART``.
"""

import re
import string
from collections.abc import Iterator, Mapping
from urllib.parse import quote, unquote

from napari_irregmorph.engine.signals.provenance import Provenance
from napari_irregmorph.engine.units import checked_unit
from napari_irregmorph.formats.crs.systems import (
    crs_of,
    parts_of,
    provenance_of,
    true_code,
    with_units,
)

_WIDTH = 72
_NOTE = re.compile(r"^comment irregmorph (\w+)(\+?) (.*?)\r?$", re.MULTILINE)


def escaped(text: str) -> str:
    return quote(text, safe=string.punctuation.replace("%", ""))


def comments_for(notes: Mapping[str, str | None]) -> Iterator[str]:
    for key, note in notes.items():
        if note and len(note) <= _WIDTH and note.isascii() and note.isprintable():
            yield f"comment irregmorph {key} {note}"
        elif note:
            text = escaped(note)
            for start in range(0, len(text), _WIDTH):
                yield f"comment irregmorph {key}+ {text[start : start + _WIDTH]}"


def notes_in(header: str) -> dict[str, str]:
    notes, parts = {}, dict[str, str]()
    for key, is_part, text in _NOTE.findall(header):
        if is_part:
            parts[key] = parts.get(key, "") + text
        else:
            notes[key] = text
    return notes | {key: unquote(text) for key, text in parts.items()}


def system_notes(provenance: Provenance) -> dict[str, str | None]:
    """The coordinate system, by its EPSG codes if it has them, and units that it does not give."""
    crs, implied = provenance.crs, provenance_of(provenance.crs)
    codes = [true_code(part) for part in parts_of(crs_of(crs)) if part] if crs else [None]
    if all(codes) and provenance_of(short := f"EPSG:{'+'.join(map(str, codes))}") == implied:
        crs = short
    units = {key: getattr(provenance, key) for key in ("unit", "height_unit")}
    return {"crs": crs} | {key: u for key, u in units.items() if u != getattr(implied, key)}


def provenance_from_notes(notes: Mapping[str, str]) -> Provenance:
    units = [checked_unit(k, notes[k]) if k in notes else None for k in ("unit", "height_unit")]
    provenance = provenance_of(notes.get("crs"))
    return with_units(provenance, *units) if any(units) else provenance
