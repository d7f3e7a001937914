"""The subcommands for the connected operators and the rank filter."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np

import napari_irregmorph as irm
from napari_irregmorph.cli.batch import for_each_file
from napari_irregmorph.cli.commands import given, is_survey
from napari_irregmorph.cli.element_options import element_of
from napari_irregmorph.cli.inputs import read_signal
from napari_irregmorph.engine.notices import warn
from napari_irregmorph.engine.running import stage
from napari_irregmorph.engine.signals.internals import (
    signal_provenance,
    with_provenance,
    with_values,
)
from napari_irregmorph.formats.disk.stamps import Stamp, digest_of_files
from napari_irregmorph.formats.writing import save_signal

_NUMBERS = ("percentile", "area", "h", "depth", "method")
_OTHER_DATA = ("marker", "markers", "mask")


def run_connected(options: Namespace) -> bool:
    operator, named = options.operator, given(options, _OTHER_DATA)
    settings = given(options, _NUMBERS)
    if hasattr(options, "element"):
        settings = given(options, ("percentile",)) | {"element": element_of(options)}
    # A batch must notice if such a file changes.
    options.other_data = digest_of_files(p for p in map(Path, named.values()) if p.is_file())
    if is_survey(options):
        warn("Each file is processed by itself, so results may differ across the files' borders.")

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
