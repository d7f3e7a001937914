"""Pairing input files with output files, and processing each pair."""

from argparse import Namespace
from collections.abc import Callable
from pathlib import Path

from napari_irregmorph import __version__
from napari_irregmorph.cli.console import complain, progress_bar, say
from napari_irregmorph.cli.inputs import input_files
from napari_irregmorph.engine.notices import warn
from napari_irregmorph.formats.disk.atomic import is_same_file, names_its_file, remove_leftovers
from napari_irregmorph.formats.disk.stamps import Stamp, digest_of, digest_of_files
from napari_irregmorph.formats.reading import ReadError
from napari_irregmorph.formats.registry import (
    writable_suffixes,
)
from napari_irregmorph.formats.text.decoding import COMPRESSED
from napari_irregmorph.formats.writing import suffix_of
from napari_irregmorph.surveys.jobs.planning import is_survey
from napari_irregmorph.surveys.resuming import earlier_outputs

# Called with the source, the target, and in a batch the stamp to save with it.
Work = Callable[[Path, Path, Stamp | None], None]
# These say where and how the work is done, and do not change a result.
_NOT_SETTINGS = {
    *("files", "output", "overwrite", "format", "quiet", "tile_points", "scheduler"),
    *("run", "operator", "finder", "command", "first_projected"),
}


def _name_in_folder(source: Path, suffix: str | None) -> str:
    inner = Path(source.stem) if source.suffix.lower() in COMPRESSED else source
    if suffix is None and inner.suffix.lower() in writable_suffixes():
        return source.name
    return f"{inner.stem}.{(suffix or 'ply').lstrip('.')}"


def warn_if_a_survey(options: Namespace) -> None:
    """For the commands that cannot look across the border between two tiles."""
    if is_survey([Path(name) for name in options.files]):
        warn("Each file is processed by itself, so results may differ across the files' borders.")


def for_each_file(
    options: Namespace, work: Work, suffix: str | None = None, more_suffixes: tuple[str, ...] = ()
) -> bool:
    """Do the work for each input. Returns whether all succeeded."""
    sources, output = input_files(options.files), Path(options.output)
    is_batch = (
        [str(s) for s in sources] != [str(Path(options.files[0]))]
        or output.is_dir()
        or options.output[-1:] in "/\\"
    )
    if (
        is_batch
        and not output.is_dir()
        and (output.exists() or output.suffix.lower() in (*writable_suffixes(), *more_suffixes))
    ):
        raise ValueError(f"{output} must be a folder, since there are several inputs.")
    if options.format and not is_batch:
        raise ValueError("--format is for an output folder; a file's suffix decides its format.")
    targets = [
        output / _name_in_folder(s, options.format or suffix) if is_batch else output
        for s in sources
    ]
    for source, target in zip(sources, targets, strict=True):
        suffix_of(target, more_suffixes)
        if targets.count(target) > 1:
            raise ValueError(f"several inputs would be written to {target}; run them separately.")
        if is_batch and is_same_file(target, source):
            raise ValueError(f"{target} is an input; choose another output folder.")
    if is_batch:
        output.mkdir(parents=True, exist_ok=True)
        remove_leftovers(output)
    elif not output.absolute().parent.is_dir():
        raise FileNotFoundError(f"there is no folder {output.parent} to write into.")
    elif output.exists() and not options.overwrite:
        raise FileExistsError(f"{output} exists; pass --overwrite to replace it.")

    failed, skipped, outdated = 0, [], []
    for number, (source, target) in enumerate(zip(sources, targets, strict=True), 1):
        try:
            stamp = _stamp(source, options) if is_batch else None
            is_there = target.exists() and not options.overwrite
            if (
                stamp
                and is_there
                and earlier_outputs.is_current(
                    earlier_outputs.replaceable_stamp(target, stamp), stamp
                )
            ):
                skipped.append(target)
                continue
            with progress_bar(f"{number}/{len(sources)} " * is_batch + source.name, options.quiet):
                work(source, target, stamp)
            outdated += [target] * is_there
        except (ValueError, OSError, MemoryError) as error:
            is_named = isinstance(error, ReadError | OSError) or names_its_file(error)
            complain(error if is_named or not is_batch else f"{source.name}: {error}")
            failed += 1
    earlier_outputs.report_resumption(skipped, outdated)
    if is_batch and not options.quiet:
        written = len(sources) - failed - len(skipped)
        say(f"{written} written, {len(skipped)} skipped as finished, {failed} failed.")
    return not failed


def _stamp(source: Path, options: Namespace) -> Stamp:
    flags = sorted(
        (name, value)
        for name, value in vars(options).items()
        if name not in _NOT_SETTINGS and value is not None
    )
    stamp = earlier_outputs.stamp_for(source, options.command, digest_of(flags))
    if (terrain := Path(getattr(options, "terrain", None) or "")).is_file():
        return stamp._replace(context=digest_of(__version__, digest_of_files([terrain])))
    return stamp._replace(context=digest_of(__version__))
