"""Text that a spreadsheet will show, and not run."""

import re

# Text that is guarded already gets another guard, so that reading can always take one off.
_RISKY = re.compile(r"'*\s*[=+\-@\t\r]")


def guarded(text: str) -> str:
    return "'" + text if _RISKY.match(text) else text


def unguarded(text: str) -> str:
    return text[1:] if text.startswith("'") and _RISKY.match(text) else text
