"""The ``irregmorph`` command. Only ``view`` needs Qt."""
