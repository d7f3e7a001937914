"""LAS and LAZ surveys that are larger than memory, in tiles, on Dask."""
