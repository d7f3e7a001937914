"""Escaping text so that a spreadsheet does not run it as a formula."""

import re

# Text that is already escaped is escaped again, so that reading can always remove one quote.
_RISKY = re.compile(r"'*\s*[=+\-@\t\r]")


def guarded(text: str) -> str:
    return "'" + text if _RISKY.match(text) else text


def unguarded(text: str) -> str:
    return text[1:] if text.startswith("'") and _RISKY.match(text) else text
