"""napari's reader for point files."""

from collections.abc import Callable, Sequence
from pathlib import Path

from napari_irregmorph.formats.reading import read, reader_for
from napari_irregmorph.plugin.display import LayerData, points_data

Paths = str | Sequence[str]


def _listed(paths: Paths) -> list[Path]:
    return [Path(paths)] if isinstance(paths, str | Path) else [Path(path) for path in paths]


def get_reader(path: Paths) -> Callable[[Paths], list[LayerData]] | None:
    return read_layers if all(map(reader_for, _listed(path))) else None


def read_layers(paths: Paths) -> list[LayerData]:
    return [points_data(read(path), name=path.stem) for path in _listed(paths)]
