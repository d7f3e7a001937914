"""What happened to each of many layers or files, and the list that shows it."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

from qtpy.QtWidgets import QPlainTextEdit


@dataclass
class Tally:
    noun: str
    total: int
    done: list[str] = field(default_factory=list)
    failures: dict[str, str] = field(default_factory=dict)
    notices: defaultdict[str, list[str]] = field(default_factory=lambda: defaultdict(list))

    @property
    def finished(self) -> int:
        return len(self.done) + len(self.failures)

    def succeeded(self, name: str, notices: Iterable[str]) -> None:
        self.done.append(name)
        for notice in dict.fromkeys(notices):
            self.notices[notice].append(name)

    def summary(self) -> str:
        parts = [f"{len(self.done):,} of {self.total:,} {self.noun}s done"]
        parts += [f"{len(self.failures):,} failed"] * bool(self.failures)
        parts += [f"{self.total - self.finished:,} cancelled"] * (self.finished < self.total)
        return ", ".join(parts)

    def lines(self) -> list[str]:
        """The failures, and then each notice once."""
        lines = [f"Failed: {name}. {why}" for name, why in self.failures.items()]
        for notice, names in self.notices.items():
            who = f"All {self.noun}s" if len(names) == self.total > 1 else ", ".join(names)
            lines.append(f"{who}: {notice}")
        return lines


class ProblemList(QPlainTextEdit):
    def __init__(self) -> None:
        super().__init__()
        self.setReadOnly(True)
        self.setMaximumHeight(110)
        self.setToolTip("What failed and why, and any warnings.")
        self.hide()

    def show_lines(self, lines: list[str]) -> None:
        self.setPlainText("\n".join(lines))
        self.setVisible(bool(lines))
