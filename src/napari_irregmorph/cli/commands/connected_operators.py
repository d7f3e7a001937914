"""The commands for the connected operators and the rank filter."""

import inspect
from argparse import ArgumentParser, Namespace
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

import napari_irregmorph as irm
from napari_irregmorph.cli.batch import for_each_file, warn_if_a_survey
from napari_irregmorph.cli.element_options import add_element, element_of, is_for_stacks
from napari_irregmorph.cli.flags import Add, add_files, given
from napari_irregmorph.cli.image_files import on_images
from napari_irregmorph.cli.inputs import read_signal
from napari_irregmorph.engine.operators.catalogue import CONNECTED
from napari_irregmorph.engine.running import stage
from napari_irregmorph.engine.signals.internals import (
    signal_provenance,
    with_provenance,
    with_values,
)
from napari_irregmorph.formats.disk.stamps import Stamp, digest_of_files
from napari_irregmorph.formats.writing import save_signal

_CONNECTED_EXAMPLES = (
    ("element", "--radius 2.5"),
    ("area", "--area 20"),
    ("h", "--height 0.5"),
    ("marker", "--marker eroded.laz"),
    ("depth", "--peaks --depth 0.5"),
)
_NUMBERS = ("percentile", "area", "h", "depth", "method")
_OTHER_DATA = ("marker", "markers", "mask")


def register(add: Add) -> None:
    for name, operator in CONNECTED.items():
        example = next((text for key, text in _CONNECTED_EXAMPLES if operator.takes(key)), "")
        command = add(
            name,
            operator.summary,
            f"scan.laz result.laz {example}".strip(),
            run_connected,
            operator=operator.function,
        )
        add_files(command)
        _add_connected(command, inspect.signature(operator.function).parameters)


def _add_connected(command: ArgumentParser, parameters: Mapping[str, inspect.Parameter]) -> None:
    flag, other = command.add_argument, "a column of the input, or another file"
    if "element" in parameters:
        add_element(command, parameters)
    if "percentile" in parameters:
        flag("--percentile", type=float, help="from 0 to 100 (default: 50, the median)")
    if "area" in parameters:
        flag("--area", type=float, required=True, help="in the file's unit, squared")
    if "h" in parameters:
        text = "how far it must stand out, in the unit of the values; the result is 1 there"
        flag("--height", dest="h", type=float, required=True, help=text)
    if "marker" in parameters:
        flag("--marker", required=True, help=f"the values that spread under the input: {other}")
        flag(
            "--method",
            choices=("dilation", "erosion"),
            help="whether the marker spreads upwards or downwards (default: dilation)",
        )
    if "markers" in parameters:
        flag("--depth", type=float, help="merge basins that are no deeper than this (default: 0)")
        flag("--peaks", action="store_true", help="separate peaks, not pits")
        flag("--markers", help=f"the labels from which the basins start: {other}")
        flag("--mask", help=f"values that are 0 where there is to be no label: {other}")


def run_connected(options: Namespace) -> bool:
    operator, named = options.operator, given(options, _OTHER_DATA)
    settings = given(options, _NUMBERS)
    if hasattr(options, "element"):
        settings = given(options, ("percentile",)) | {"element": element_of(options)}
        if is_for_stacks(options):
            return on_images(
                options, lambda f, spacing: operator(f, **settings, spacing=spacing), 3
            )
    # A batch must notice if such a file changes.
    options.other_data = digest_of_files(p for p in map(Path, named.values()) if p.is_file())
    warn_if_a_survey(options)

    def work(source: Path, target: Path, stamp: Stamp | None) -> None:
        signal = read_signal(source, options)
        others = {flag: _other(flag, name, signal, options) for flag, name in named.items()}
        data = -signal if getattr(options, "peaks", False) else signal
        with stage(0.1, 0.9):
            result = operator(**{"mask" if "marker" in others else "f": data}, **others, **settings)
        if not isinstance(result, irm.Signal):
            provenance = signal_provenance(signal).after(operator.__name__)
            result = with_provenance(with_values(signal, result.astype(float)), provenance)
        save_signal(target, result, stamp)

    return for_each_file(options, work)


def _other(flag: str, name: str, signal: irm.Signal, options: Namespace) -> Any:
    if name in signal.attributes:
        return np.asarray(signal.attributes[name])
    if not Path(name).is_file():
        raise ValueError(
            f"--{flag} {name} is neither a file nor one of the columns "
            f"({', '.join(signal.attributes) or 'there are none'})."
        )
    return read_signal(Path(name), Namespace(**vars(options) | {"value": None}))
