"""Safe writing, side-car files, and the record of how an output was made."""
