"""What ties saved layers together: their histories, and the objects that they show."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any
from weakref import ref

import numpy as np

from napari_irregmorph.analysis import finders  # noqa: F401 - they bring their rulers.
from napari_irregmorph.analysis.objects.frames import SeriesRuler
from napari_irregmorph.analysis.objects.measuring import Objects, ruler_of
from napari_irregmorph.analysis.objects.rulers import RULERS, Extras, Ruler
from napari_irregmorph.plugin.results.corrections import Corrections, corrections_of
from napari_irregmorph.plugin.results.labelled_points import LabelledPoints
from napari_irregmorph.plugin.scripting.history import (
    Ancestor,
    Step,
    ancestors,
    as_made,
    fingerprint,
    remember,
)

if TYPE_CHECKING:
    from napari.layers import Layer

Record = dict[str, Any]


def history_records(layers: list[Layer]) -> list[Record]:
    """Each record names its inputs by their places in the list, which are before its own."""
    own = [as_made(layer) or Ancestor.of(layer) for layer in layers]
    found = list(dict.fromkeys(one for made in own for one in ancestors({"": made})))
    states, records = [fingerprint(layer) for layer in layers], []
    for one in found:
        number = layers.index(one.layer()) if one.layer() in layers else None
        step = one.step and {
            "inputs": {name: found.index(parent) for name, parent in one.step.inputs.items()},
            "lines": one.step.lines,
            "output": one.step.output,
        }
        is_current = number is not None and states[number] == one.state
        records.append(
            {"layer": number, "name": one.name, "value": one.value, "source": one.source}
            | {"step": step, "is_own": one in own, "state": None if is_current else one.state}
        )
    return records


def _no_layer() -> Callable[[], None]:
    return lambda: None


def restore_history(records: list[Record], layers: list[Layer]) -> None:
    """The code of the steps is only kept as text."""
    found: list[Ancestor] = []
    for record in records:
        layer = None if record["layer"] is None else layers[record["layer"]]
        step = record["step"] and Step(
            {name: found[place] for name, place in record["step"]["inputs"].items()},
            record["step"]["lines"],
            record["step"]["output"],
            is_from_a_file=True,
        )
        link, state = _no_layer() if layer is None else ref(layer), record["state"]
        state = state or fingerprint(layer)
        found.append(Ancestor(link, record["name"], state, record["value"], record["source"], step))
        if record["is_own"] and layer is not None:
            remember(layer, found[-1])


def runs_in(layers: list[Layer]) -> list[Corrections]:
    return list(dict.fromkeys(filter(None, map(corrections_of, layers))))


def _ruler_record(ruler: Ruler) -> Record:
    arguments, (properties, channels, points) = list(ruler.arguments()), ruler.extras
    if isinstance(ruler, SeriesRuler):
        arguments[1] = list(map(_ruler_record, ruler.rulers))
    extras = [properties, {name: np.asarray(data) for name, data in channels.items()}, points]
    record = {"kind": ruler.kind, "arguments": arguments, "extras": extras, "names": ruler.names}
    kinds = {"has_values": ruler.has_values, "has_angles": ruler.has_angles}
    return record | kinds | {"settings": dict(ruler.settings)}


def _ruler_from(record: Record) -> Ruler:
    kind, arguments = RULERS[record["kind"]], record["arguments"]
    if kind is SeriesRuler:
        arguments[1] = list(map(_ruler_from, arguments[1]))
    ruler = kind(*arguments)
    ruler.has_values, ruler.names = record["has_values"], record["names"]
    ruler.has_angles = record.get("has_angles", False)  # Older files do not say.
    ruler.extras, ruler.settings = Extras(*record["extras"]), record["settings"]
    return ruler


def object_records(runs: list[Corrections], layers: list[Layer]) -> list[Record]:
    records = []
    for run in runs:
        run.follow_paint()
        ruler, points = ruler_of(run.objects), run.points
        is_edited = points is not None and points.is_edited
        records.append(
            {
                "source": run.source,
                "layers": {role: layers.index(layer) for role, layer in run.layers.items()},
                "group": min(runs.index(other) for other in run.group if other in runs),
                "is_corrected": run.is_corrected,
                "ruler": _ruler_record(ruler),
                "labels": run.objects.labels,
                "table": run.objects.table,
                "unedited_points": [points.data, points.features] if points and is_edited else None,
            }
        )
    return records


def restore_objects(records: list[Record], layers: list[Layer]) -> None:
    groups: dict[int, list[Corrections]] = {}
    for record in records:
        ruler = _ruler_from(record["ruler"])
        own, points = {role: layers[place] for role, place in record["layers"].items()}, None
        if record["unedited_points"]:
            points = LabelledPoints(own["points"], *record["unedited_points"])
            points.match()
        objects = Objects(ruler, record["labels"], record["table"])
        run = Corrections(objects, own, record["source"], points)
        run.is_corrected, run.group = record["is_corrected"], groups.setdefault(record["group"], [])
        run.group.append(run)
