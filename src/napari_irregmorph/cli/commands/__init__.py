"""The commands. Each module has a function `register` that adds its commands and their flags."""
