"""Saying when a scan is unlike those on which the search for grains was tested."""

import numpy as np

from napari_irregmorph.analysis.grains.facets import Facets
from napari_irregmorph.analysis.objects.measuring import Objects
from napari_irregmorph.engine.notices import warn

_LEAST_COVER = 0.1  # Of the area.

_FEWEST_ACROSS = 6.5  # Samples along the b-axis of the usual grain.
_SPANNING = 0.6  # The share of the scan's longer side that one grain may span.
# Leaves fill a volume, so their points lie this far from a plane, in local radii, at both scales.
_LEAFY, _MANY_LEAVES = 0.3, 0.04


def warn_if_unsuitable(grains: Objects, facets: Facets) -> None:
    roughness = np.minimum(facets.roughness, facets.broad_roughness)[facets.near].mean(axis=1)
    if (share := np.mean(roughness > _LEAFY)) > _MANY_LEAVES:
        warn(
            f"{share:.0%} of the scan is no clear surface. It may be vegetation, or noise. Some "
            "of it may have been taken for grains, so remove it first or check the result."
        )
    if (cover := 1 - grains.unlabelled_share) < _LEAST_COVER:
        warn(
            f"Few or none of the points lie on grains ({cover:.0%} of the area). The rest is sand "
            "or other ground, or its grains are too small for the spacing of the points."
        )
    if not len(grains):
        return
    table = grains.table
    spacing = np.sqrt(table["area"].sum() / table["count"].sum())
    if grains.percentile(50) < _FEWEST_ACROSS * spacing:
        warn(
            f"The usual grain is only {grains.percentile(50) / spacing:.0f} samples wide. Many are "
            "then missed or joined, and the sizes come out too large. Use a denser scan."
        )
    longest = np.maximum(table["xmax"] - table["xmin"], table["ymax"] - table["ymin"])
    longest = longest * (table["area"] > _LEAST_COVER * table["area"].sum())
    if longest.max() > _SPANNING * np.ptp(facets.points[:, :2], axis=0).max() * facets.voxel:
        warn(
            f"Grain {longest.idxmax()} spans most of the scan, and decides the sizes by area. "
            "Check that it is a stone, and not a bank or bedrock."
        )
