"""Saving all layers in one .irregmorph file, with their histories and corrections."""
