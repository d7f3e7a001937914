"""Lists what programs can depend on. Run it on a release to extend released_api.txt:

python tests/released_api.py >> tests/released_api.txt
LC_ALL=C sort -u -o tests/released_api.txt{,}
"""

import argparse
import inspect
from pathlib import Path
from unittest import mock

from npe2 import PluginManifest

import napari_irregmorph as irm
from napari_irregmorph.cli.main import main

_OPERATORS = (
    *("__call__", "__len__", "__or__", "__and__", "__neg__"),
    *(f"__{side}{name}__" for name in ("add", "sub", "mul", "truediv") for side in ("", "r")),
)


def _arguments(name, function):
    """A line for each way to pass each argument, and for its default."""
    for place, argument in enumerate(inspect.signature(function).parameters.values()):
        if argument.kind is argument.VAR_KEYWORD or argument.name == "self":
            continue
        yield f"{name} takes {argument.name}"
        if argument.kind is not argument.KEYWORD_ONLY:
            yield f"{name} takes {argument.name} at {place}"
        if argument.default is not argument.empty:
            yield f"{name} defaults {argument.name} to {argument.default!r}"
        else:
            yield f"{name} requires {argument.name}"


def _members(name, kind, instance=None):
    declared = {*getattr(kind, "__dataclass_fields__", ()), *getattr(instance, "__dict__", ())}
    fields = getattr(kind, "_fields", ())  # Programs unpack a named tuple, so the order counts.
    yield from (f"{name}.{field} at {place}" for place, field in enumerate(fields))
    for member in {*dir(kind), *declared} - ({"count", "index"} if fields else set()):
        if fields and member in _OPERATORS:
            continue
        if not member.startswith("_") or member in _OPERATORS:
            yield f"{name}.{member}"
            if inspect.isroutine(method := getattr(kind, member, None)) and callable(method):
                yield from _arguments(f"{name}.{member}", method)


def python_api():
    for name in irm.__all__:
        yield name
        yield from _arguments(name, value := getattr(irm, name))
        if inspect.isclass(value):
            yield from _members(name, value)
    image = [[0, 0, 0], [0, 1, 0], [0, 0, 0]]
    for result in (
        irm.granulometry(image, [0, 1]),
        irm.structure_tensor(image, scale=1),
        irm.measure(image, image),
        irm.terrain_models(irm.Signal.from_image(image), ground=[True] * 9),
    ):
        yield from _members(type(result).__name__, type(result), result)


class _CapturedError(BaseException):
    pass


def command_line():
    def capture(parser, *_):
        raise _CapturedError(parser)

    try:
        with mock.patch.object(argparse.ArgumentParser, "parse_args", capture):
            main(["--help"])
    except _CapturedError as captured:
        yield from _flags("irregmorph", *captured.args)


def _flags(name, parser):
    """A line for each flag, and for each of its choices."""
    for action in parser._actions:
        if isinstance(action.choices, dict) and not action.option_strings:
            for command, inner in action.choices.items():
                yield from _flags(f"{name} {command}", inner)
        else:
            for flag in action.option_strings or [action.metavar]:
                yield f"{name} {flag}"
                yield from (f"{name} {flag} {choice}" for choice in action.choices or ())


def manifest():
    offered = PluginManifest.from_file(Path(irm.__file__).with_name("napari.yaml")).contributions
    yield from (f"command {command.id}" for command in offered.commands)
    yield from (f"widget {widget.display_name}" for widget in offered.widgets)
    yield from (f"sample {sample.key}" for sample in offered.sample_data)
    yield from (f"reads {end}" for reader in offered.readers for end in reader.filename_patterns)
    for writer in offered.writers:
        yield from (f"{writer.command} writes {end}" for end in writer.filename_extensions)


def current():
    return {*python_api(), *command_line(), *manifest()}


if __name__ == "__main__":
    print(*sorted(current()), sep="\n")
