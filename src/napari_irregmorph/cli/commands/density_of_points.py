"""The command that measures how densely points lie."""

from argparse import Namespace
from pathlib import Path

import napari_irregmorph as irm
from napari_irregmorph.cli.batch import for_each_file, warn_if_a_survey
from napari_irregmorph.cli.flags import Add, add_files, summary_line
from napari_irregmorph.cli.inputs import read_signal
from napari_irregmorph.engine.notices import collected, warn
from napari_irregmorph.formats.disk.stamps import Stamp
from napari_irregmorph.formats.writing import save_signal


def register(add: Add) -> None:
    command = add(
        "local_density",
        summary_line(irm.local_density),
        "locs.csv density.csv --sigma 30",
        run_density,
    )
    add_files(command)
    command.add_argument(
        "--sigma",
        type=float,
        help="the standard deviation of the Gaussian that counts the neighbours, in the file's "
        "unit (default: chosen from the data)",
    )


def run_density(options: Namespace) -> bool:
    warn_if_a_survey(options)

    def work(source: Path, target: Path, stamp: Stamp | None) -> None:
        signal, notices = read_signal(source, options), list[str]()
        with collected(notices):
            density = irm.local_density(signal, options.sigma)
        for notice in notices:
            warn(f"{source.name}: {notice}")
        save_signal(target, density, stamp)

    return for_each_file(options, work)
