"""Pairing inputs with outputs, and going through them."""

from argparse import Namespace
from collections.abc import Callable
from pathlib import Path

from napari_irregmorph.cli.console import complain, progress_bar, say
from napari_irregmorph.formats.atomic import remove_leftovers
from napari_irregmorph.formats.decoding import COMPRESSED
from napari_irregmorph.formats.reading import reader_for
from napari_irregmorph.formats.writing import SUFFIXES, suffix_of


def _inputs(names: list[str]) -> list[Path]:
    files = []
    for path in map(Path, names):
        if path.is_dir():
            files += [
                file for file in sorted(path.iterdir()) if reader_for(file) and file.name[0] != "."
            ]
        elif "*" in path.name and not path.exists():  # Windows leaves patterns to the program.
            files += sorted(path.parent.glob(path.name))
        else:
            files.append(path)
    if not files:
        raise ValueError(f"{', '.join(names)} holds no file that can be read.")
    return list(dict.fromkeys(files))


def _name_in_folder(source: Path, suffix: str | None) -> str:
    inner = Path(source.stem) if source.suffix.lower() in COMPRESSED else source
    if suffix is None and inner.suffix.lower() in SUFFIXES:
        return source.name
    return f"{inner.stem}.{(suffix or 'ply').lstrip('.')}"


def for_each_file(
    options: Namespace, work: Callable[[Path, Path], None], suffix: str | None = None
) -> bool:
    """Call ``work(source, target)`` for each input. Returns whether all went well."""
    sources, output = _inputs(options.files), Path(options.output)
    is_batch = (
        [str(s) for s in sources] != [str(Path(options.files[0]))]
        or output.is_dir()
        or options.output[-1:] in "/\\"
    )
    if is_batch and not output.is_dir() and (output.exists() or output.suffix.lower() in SUFFIXES):
        raise ValueError(f"{output} must be a folder, since there are several inputs.")
    if options.format and not is_batch:
        raise ValueError("--format is for an output folder; a file's suffix says its format.")
    targets = [
        output / _name_in_folder(s, options.format or suffix) if is_batch else output
        for s in sources
    ]
    for source, target in zip(sources, targets, strict=True):
        suffix_of(target)
        if targets.count(target) > 1:
            raise ValueError(f"several inputs would be written to {target}; run them apart.")
        if is_batch and target.resolve() == source.resolve():
            raise ValueError(f"{target} is an input; choose another output folder.")
    if is_batch:
        output.mkdir(parents=True, exist_ok=True)
    elif not output.absolute().parent.is_dir():
        raise FileNotFoundError(f"there is no folder {output.parent} to write into.")
    elif output.exists() and not options.overwrite:
        raise FileExistsError(f"{output} exists; pass --overwrite to replace it.")

    failed = skipped = 0
    for number, (source, target) in enumerate(zip(sources, targets, strict=True), 1):
        if target.exists() and not options.overwrite:
            skipped += 1
            continue
        try:
            remove_leftovers(target)
            with progress_bar(f"{number}/{len(sources)} " * is_batch + source.name, options.quiet):
                work(source, target)
        except (ValueError, OSError, MemoryError) as error:
            complain(
                error if source.name in str(error) or not is_batch else f"{source.name}: {error}"
            )
            failed += 1
    if is_batch and not options.quiet:
        written = len(sources) - failed - skipped
        say(f"{written} written, {skipped} skipped as finished, {failed} failed.")
    return not failed
