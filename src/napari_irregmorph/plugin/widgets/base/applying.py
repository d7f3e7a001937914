"""Asking for two folders, and the job that repeats a chain of steps on the files of one."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

from qtpy.QtWidgets import QFileDialog, QMessageBox, QWidget

from napari_irregmorph.engine.notices import collected
from napari_irregmorph.engine.running import step
from napari_irregmorph.formats.disk.atomic import is_same_file
from napari_irregmorph.plugin.replay import Replay
from napari_irregmorph.plugin.scripting.script import Script
from napari_irregmorph.plugin.widgets.base.form import plain_sentence
from napari_irregmorph.plugin.widgets.base.job import Cancelled
from napari_irregmorph.plugin.widgets.base.tally import Tally

_TITLE = "Apply to files"
_Button = QMessageBox.StandardButton


def _is_trusted(parent: QWidget, replay: Replay) -> bool:
    """Someone else may have written the saved work from which some steps come."""
    if not replay.saved_code:
        return True
    box = QMessageBox(QMessageBox.Icon.Warning, _TITLE, "", _Button.Yes | _Button.No, parent)
    box.setText(
        "Some of the steps are Python code from a file of saved work. Run them only if you trust "
        "that file. The details show the code. Run it?"
    )
    box.setDetailedText(replay.saved_code)
    box.setDefaultButton(_Button.No)
    return bool(box.exec() == _Button.Yes)


def ask_for_folders(parent: QWidget, replay: Replay) -> tuple[list[Path], Path] | None:
    """The files to read, and the folder for the results."""
    if not _is_trusted(parent, replay):
        return None
    start = str(replay.first_file.parent) if replay.first_file else ""
    source = QFileDialog.getExistingDirectory(parent, "Choose the folder of the input files", start)
    if not source:
        return None
    files = replay.files_in(Path(source))
    title = f"Choose a folder for the results of {len(files):,} files"
    if not (target := QFileDialog.getExistingDirectory(parent, title, source)):
        return None
    if is_same_file(Path(target), Path(source)):
        raise ValueError("Choose another folder for the results, so that they stay apart.")
    if taken := [path for path in replay.targets(files, Path(target)) if path.exists()]:
        question = f"{len(taken):,} of the results are in that folder already. Replace them?"
        if QMessageBox.question(parent, _TITLE, question) != _Button.Yes:
            return None
    return files, Path(target)


def applying_script(
    replay: Replay, files: list[Path], folder: Path, tally: Tally, finish: Callable[[], str]
) -> Script:
    def apply() -> None:
        for number, file in enumerate(files):
            notices: list[str] = []
            try:
                with collected(notices), step(number, len(files)):
                    replay.run(file, folder)
                    tally.succeeded(file.name, notices)
            except Cancelled:
                break
            except Exception as error:
                tally.failures[file.name] = plain_sentence(error)
        replay.save_table(folder, is_whole=tally.finished == tally.total)

    script = Script({}, finish=lambda _: finish(), stops_with_widget=True)
    script.variables["apply"] = apply
    script.steps.append(("done = apply()", 1))
    return script
