"""What each subcommand does. Those that return False have failed, and said why."""

import csv
import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TextIO

import numpy as np

import napari_irregmorph as irm
from napari_irregmorph.cli.batch import for_each_file
from napari_irregmorph.cli.console import complain, progress_bar
from napari_irregmorph.cli.elements import element_of
from napari_irregmorph.engine import checks
from napari_irregmorph.engine.notices import collected, warn
from napari_irregmorph.engine.running import stage
from napari_irregmorph.engine.signals.signal import subset, with_values
from napari_irregmorph.formats.atomic import replacing
from napari_irregmorph.formats.crs import crs_of
from napari_irregmorph.formats.las import las_provenance, open_las
from napari_irregmorph.formats.reading import reading
from napari_irregmorph.formats.writing import LAS
from napari_irregmorph.surveys.processing import TILE_POINTS, SurveyError
from napari_irregmorph.surveys.recipes import recipe_for

_MOST_IN_MEMORY = 4_000_000
_PASSED_ON = ("first", "iterations", "variant", "max_width", "slope", "tolerance", "cell")


def _read(path: Path, options: Namespace) -> irm.Signal:
    text: Any = {
        name: getattr(options, name) for name in ("x", "y", "separator", "decimal", "encoding")
    }
    text |= {axis: int(text[axis]) for axis in "xy" if (text[axis] or "").isdecimal()}
    text["separator"] = {"\\t": "\t", "tab": "\t"}.get(text["separator"], text["separator"])
    notices: list[str] = []
    with collected(notices):
        signal = irm.read(path, value=options.value, **text)
    provenance = signal._provenance
    is_result = provenance.height not in (None, provenance.value) and options.value is None
    if is_result and getattr(options, "only_class", None) is None:
        notices.append(
            f"{path.name}: using its saved result {provenance.value!r}; --value z picks the height."
        )
    for notice in notices:
        if not (options.project and "in degrees" in notice):
            warn(notice)
    return irm.project(signal) if options.project else signal


def _las_header(path: Path) -> Any:
    with reading(path), open_las(path) as reader:
        return reader.header


@contextmanager
def _cluster(address: str | None) -> Iterator[None]:
    if address is None:
        yield
        return
    try:
        from distributed import Client
    except ImportError:
        raise ValueError("--scheduler needs: pip install 'napari-irregmorph[cluster]'.") from None
    with Client(address, timeout=15):
        yield


def operate(options: Namespace) -> bool:
    operator = options.operator
    argument: Any = None
    extras = {
        name: value for name in _PASSED_ON if (value := getattr(options, name, None)) is not None
    }
    if hasattr(options, "sizes"):
        count = checks.whole("--sizes", options.sizes)
        argument = [element_of(options).scaled(k / count) for k in range(1, count + 1)]
    elif hasattr(options, "radius"):
        argument = element_of(options) if hasattr(options, "element") else options.radius
    arguments = () if argument is None else (argument,)
    must_tile = options.tile_points is not None or options.scheduler is not None

    def in_tiles(source: Path, target: Path) -> None:
        if (
            options.project
            or options.format not in (None, "las", "laz")
            or (options.format and source.is_dir())
        ):
            raise ValueError("--project and --format cannot be used on a survey that is tiled.")
        size = (
            TILE_POINTS
            if options.tile_points is None
            else checks.whole("--tile-points", options.tile_points)
        )
        irm.process_tiles(
            source,
            target,
            operator,
            argument,
            value=options.value,
            tile_points=size,
            overwrite=options.overwrite,
            **extras,
        )

    def is_large(source: Path, target: Path) -> bool:
        if options.project or not {source.suffix.lower(), target.suffix.lower()} <= set(LAS):
            return False
        if _las_header(source).point_count <= _MOST_IN_MEMORY:
            return False
        try:
            recipe_for(operator, argument, extras, None)
        except ValueError as error:
            warn(f"{error} It runs in memory instead.")
            return False
        return True

    def work(source: Path, target: Path) -> None:
        if must_tile or is_large(source, target):
            return in_tiles(source, target)
        signal = _read(source, options)
        with stage(0.1, 0.9):
            result = operator(signal, *arguments, **extras)
        irm.write(target, result)

    first = Path(options.files[0])
    is_survey = (
        len(options.files) == 1
        and first.is_dir()
        and any(f.suffix.lower() in LAS for f in first.iterdir())
    )
    with _cluster(options.scheduler):
        if not is_survey:
            return for_each_file(options, work)
        try:
            with progress_bar(first.name, options.quiet):
                in_tiles(first, Path(options.output))
        except SurveyError as error:
            for failure in error.failures:
                complain(failure)
            return False
    return True


def grid(options: Namespace) -> bool:
    if options.pixel is not None:
        checks.positive("--pixel", options.pixel)

    def work(source: Path, target: Path) -> None:
        signal = used = _read(source, options)
        if (
            options.value is None
            and options.only_class is not None
            and signal._provenance.height in signal.attributes
        ):
            signal = used = with_values(
                signal, signal.attributes[str(signal._provenance.height)].astype(float)
            )
        if options.only_class is not None:
            if "classification" not in signal.attributes:
                raise ValueError(f"{source.name} has no classes; run 'irregmorph ground' first.")
            used = subset(
                signal,
                signal.attributes["classification"] == options.only_class,
            )
            if not len(used):
                raise ValueError(f"{source.name} has no points of class {options.only_class}.")
        pixels = irm.Grid.covering(signal, options.pixel)
        image = irm.interpolate(used, pixels, method=options.method, max_gap=options.max_gap)
        irm.write(target, image, grid=pixels, crs=signal.crs)

    return for_each_file(options, work, "tif")


def granulometry(options: Namespace) -> bool:
    try:
        base = None if options.base is None else float(options.base)
    except ValueError:
        base = options.base

    def measure(source: Path, stream: TextIO, summary: TextIO) -> None:
        signal = _read(source, options)
        extent = np.ptp(signal.coords, axis=0).max() if len(signal) else 0
        largest = max(min(extent / 10, 50 * signal.spacing), 8 * signal.spacing)
        radii = options.radii or np.geomspace(signal.spacing, largest, 24)
        result = irm.granulometry(signal, radii, kind=options.kind, base=base)
        table = csv.writer(stream, lineterminator="\n")
        table.writerow(["radius", "diameter", "volume", "cumulative"])
        table.writerows(
            np.column_stack(
                [result.radii, 2 * result.radii, result.volume, result.cumulative]
            ).tolist()
        )
        sizes = (
            f"D{q} = {result.percentile(q):.4g} {signal.unit or ''}".strip() for q in (16, 50, 84)
        )
        print(f"{source.name}: {', '.join(sizes)}", file=summary)

    def work(source: Path, target: Path) -> None:
        if target.suffix.lower() != ".csv":
            raise ValueError(f"{target} must be a .csv file, or a folder.")
        with replacing(target) as partial, partial.open("w", newline="") as stream:
            measure(source, stream, sys.stdout)

    if len(options.files) > 1:  # argparse gives IN all the names, as OUT is optional.
        *options.files, options.output = options.files
        return for_each_file(options, work, "csv")
    with progress_bar(options.files[0], options.quiet):
        measure(Path(options.files[0]), sys.stdout, sys.stderr)
    return True


def info(options: Namespace) -> bool:
    is_sound = True
    for path in map(Path, options.files):
        try:
            facts = _facts(path, options)
        except (ValueError, OSError, MemoryError) as error:
            complain(error)
            is_sound = False
        else:
            print(path, *(f"  {name:<8} {fact}" for name, fact in facts.items()), sep="\n")
    return is_sound


def _facts(path: Path, options: Namespace) -> dict[str, str]:
    def span(values: Any) -> str:
        return (
            f"{np.nanmin(values):.10g} to {np.nanmax(values):.10g}"
            if (values == values).any()
            else "none"
        )

    header = _las_header(path) if path.suffix.lower() in LAS else None
    if header is not None and header.point_count > _MOST_IN_MEMORY:  # The header has to do.
        provenance, count = las_provenance(header, path.name), header.point_count
        facts = {
            axis: span(ends)
            for axis, ends in zip("xyz", np.transpose([header.mins, header.maxs]), strict=True)
        }
        columns = list(header.point_format.dimension_names)[3:]
    else:
        signal = _read(path, options)
        provenance, count, columns = signal._provenance, len(signal), list(signal.attributes)
        facts = {
            "x": span(signal.x),
            "y": span(signal.y),
            "values": f"{span(signal.values)} ({provenance.value})",
            "spacing": f"{signal.spacing:.3g}",
        }
    crs = "unknown" if provenance.crs is None else crs_of(provenance.crs).name
    return {
        "points": f"{count:,}",
        **facts,
        "unit": provenance.unit or "unknown",
        "crs": crs,
        "columns": ", ".join(columns),
    }


def view(options: Namespace) -> None:
    import os

    if sys.platform == "linux" and not (
        os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    ):
        raise OSError("view needs a display, and there is none.")
    import napari

    try:
        viewer = napari.Viewer()
    except ImportError:
        raise OSError("view needs Qt: pip install 'napari-irregmorph[all]'.") from None
    is_plain = not any(
        getattr(options, name)
        for name in ("value", "project", "x", "y", "separator", "decimal", "encoding")
    )
    for path in map(Path, options.files):
        if is_plain:
            path.stat()
            viewer.open(path, plugin="napari-irregmorph")
        else:
            viewer.add_layer(irm.to_layer(_read(path, options), name=path.stem))
    viewer.window.add_plugin_dock_widget("napari-irregmorph", "Morphology")
    napari.run()
