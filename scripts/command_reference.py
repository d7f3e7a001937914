"""Writes docs/commands.md from the parser of the command line."""

import argparse
from pathlib import Path

from napari_irregmorph.cli.parser import build_parser

PAGE = Path(__file__).parents[1] / "docs" / "commands.md"
INTRODUCTION = """\
<!-- scripts/command_reference.py writes this page. -->
# Commands

`irregmorph COMMAND --help` gives the same information in a shell. The exit status is 0 on success,
2 if the flags cannot be parsed, and 1 for any other failure.
[Process LiDAR surveys](surveys.md) explains batches and tiles.

The distance transform and the label operators work on images, and so do the 3-D elements unless
you give `--ndim 3`. A raster on a map
gives a GeoTIFF. Any other TIFF gives an OME-TIFF with the same voxel size, and with its axes in the
order time, channel, z, y, x. Frames and channels are processed separately. In a mask or in labels,
a no-data value of 0 is the background. A TIFF with LZW compression needs the package `imagecodecs`,
which the extra `all` installs. The other commands read a TIFF that is not a map in pixels.
"""
SHARED = {"files": ("--overwrite", "--format", "--quiet")}


def commands():
    (group,) = (a for a in build_parser()._actions if isinstance(a.choices, dict))
    return {name: parser for name, parser in group.choices.items() if "_" not in name}


def row(action):
    value = action.metavar or ("VALUE" if action.nargs != 0 else "")
    value += " ..." * bool(action.option_strings and action.nargs == "+")
    names = ", ".join(action.option_strings)
    text = action.help or ""
    if action.choices and "one of" not in text:
        text = f"one of {', '.join(f'`{choice}`' for choice in action.choices)}; {text}"
    text += " (required)" * bool(names and action.required)
    return f"| `{f'{names} {value}'.strip()}` | {text} |"


def groups_of(parser):
    """The rows of a command's arguments, by the title of their group. Its own have none."""
    groups = {}
    for number, group in enumerate(parser._action_groups):
        for action in group._group_actions:
            if not isinstance(action, argparse._HelpAction):
                shared = (t for t, flags in SHARED.items() if set(flags) & {*action.option_strings})
                title = next(shared, group.title.split(" (")[0] if number > 1 else "")
                groups.setdefault(title, []).append(row(action))
    return groups


def table(rows):
    return "\n".join(["| argument | meaning |", "|---|---|", *rows])


def page():
    parsers = commands()
    groups = {name: groups_of(parser) for name, parser in parsers.items()}
    common = {}  # The rows that a group has in every command that uses it.
    for own in groups.values():
        for title, rows in own.items():
            common[title] = [one for one in common.get(title, rows) if one in rows]
    del common[""]
    index = ", ".join(f"[{name}](#{name})" for name in parsers)
    parts = [INTRODUCTION.strip(), f"The commands are {index}.", "## Each command"]
    for name, parser in parsers.items():
        rows = [r for t, rows in groups[name].items() for r in rows if r not in common.get(t, ())]
        links = [f"[{t}](#{t.replace(' ', '-')})" for t in groups[name] if t]
        example = parser.epilog.splitlines()[-1].strip()
        parts += [f"### {name}", parser.description, f"```sh\n{example}\n```", table(rows)]
        parts.append(f"It also takes the flags under {', '.join(links)}.")
    parts.append("## Shared flags")
    for title, rows in common.items():
        parts += [f"### {title.capitalize()}", table(rows)]
    return "\n\n".join([*parts[:-1], parts[-1] + "\n"])


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
