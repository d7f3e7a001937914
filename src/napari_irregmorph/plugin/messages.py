"""The library's messages, with controls named in the place of Python's arguments."""

import re
from collections.abc import Mapping

# The labels in Import Points, by the argument of `read` that each sets.
READING_CONTROLS = {
    "x": "x",
    "y": "y",
    "value": "Value",
    "separator": "Separator",
    "decimal": "Decimal mark",
    "encoding": "Encoding",
    "crs": "System",
    "unit": "Unit",
    "height_unit": "Height unit",
    "nodata": "No-data value",
    "withheld": "Use withheld points",
}
_ARGUMENT = re.compile(
    r"(?:\b(?P<verb>[Ss]et|[Pp]ass|[Gg]ive) |(?<= ))(?P<name>[a-z_]+)="
    r"(?P<value>'[^']*'|[\w+-]+(?:\.[\de+-]+)?)?"
)
_PROJECTING = re.compile(r"project\(\w+\),? (?:or )?--project(?:, or Import Points > [\w ]+)?")


def with_controls(text: str, own: Mapping[str, str] | None = None) -> str:
    """``own`` gives the labels of the controls at hand, by the argument that each sets."""
    elsewhere = {name: f'"{label}" in Import Points' for name, label in READING_CONTROLS.items()}
    labels = elsewhere | {name: f'"{label}"' for name, label in (own or {}).items()}

    def replaced(found: re.Match[str]) -> str:
        verb, value, label = found["verb"], found["value"], labels.get(found["name"])
        if label is None:
            return found[0]
        if verb is None:
            return f"{label} set to {value}" if value else label
        action = (
            f"tick {label}" if value == "True" else f"set {label}{f' to {value}' * bool(value)}"
        )
        return action[0].upper() + action[1:] if verb[0].isupper() else action

    text = text.replace("set terrain=0", 'set "Ground" to "At height 0"')
    text = re.sub(r"read (them|the samples) with ndim=2", 'choose "A height" for z', text)
    text = text.replace("read them with ndim=3", 'choose "A coordinate (3-D)" for z')
    text = _PROJECTING.sub('"Project to metres" in Import Points', text)
    return _ARGUMENT.sub(replaced, text)
