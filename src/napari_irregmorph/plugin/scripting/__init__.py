"""The script that a widget runs, the history of a result, and its export as Python."""
