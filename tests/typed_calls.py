"""Read by mypy in test_public_api.py, and never run. Each ignore marks a call that must fail."""

from typing import Any, assert_type

import numpy as np
from numpy.typing import NDArray

import napari_irregmorph as irm

Array = NDArray[Any]


def calls(scan: irm.Signal, image: Array, line: irm.Profile, surface: irm.Surface) -> None:
    disk, grid = irm.Disk(2), irm.Grid.covering(scan)
    assert_type(irm.dilation(scan, disk), irm.Signal)
    assert_type(irm.erosion(f=scan, element=disk, dual=True), irm.Signal)
    assert_type(irm.opening(scan, disk, centres="boundary"), irm.Signal)
    assert_type(irm.alternating_sequential(scan, [disk], first="closing"), irm.Signal)
    assert_type(irm.white_tophat(scan, disk, at=None), irm.Signal)
    assert_type(irm.closing(scan, disk, at=grid), Array)
    assert_type(irm.gradient(image, disk, spacing=0.5), Array)
    assert_type(irm.gradient(image, disk, at="boundary"), irm.Signal)
    assert_type(irm.laplacian(surface, disk), Array)
    assert_type(irm.midrange(surface, disk, at=scan.coords), irm.Signal)
    assert_type(irm.black_tophat(line, disk), irm.Profile)
    assert_type(irm.lomo(scan, 2), irm.Signal)
    assert_type(irm.lomo(image, 2), Array)
    assert_type(irm.sharpen(scan, disk), irm.Signal)
    assert_type(irm.interpolate(scan, grid), Array)
    assert_type(irm.interpolate(scan, [[0, 0]]), irm.Signal)
    assert_type(irm.lomo_scale_space(scan, [1, 2]), list[irm.Signal])
    assert_type(irm.classify_ground(irm.read("survey.laz")), irm.Signal)
    irm.dilation(scan, 2)  # type: ignore[call-overload]
    irm.dilation(scan, disk, dual=True)  # type: ignore[call-overload]
    irm.dilation(scan, 2, at=grid)  # type: ignore[call-overload]
    irm.opening(scan, disk, at=grid, centers=None)  # type: ignore[call-overload]


def either(scan: irm.Signal, at: irm.Grid | None) -> None:
    assert_type(irm.opening(scan, irm.Disk(2), at=at), irm.Signal | Array)


def results(scan: irm.Signal, image: Array) -> None:
    assert_type(irm.measure(image, image), irm.Objects)
    assert_type(irm.granulometry(scan, [1, 2]), irm.Granulometry)
    assert_type(irm.terrain_models(scan), irm.TerrainModels)
    assert_type(irm.structure_tensor(scan, scale=2), irm.StructureTensor)


def arithmetic(scan: irm.Signal) -> None:
    assert_type(scan - irm.opening(scan, irm.Disk(2)), irm.Signal)
    assert_type((1 + scan) * 0.5 / scan, irm.Signal)
    assert_type(1 / (2 - 3 * -scan), irm.Signal)
    assert_type(scan + np.float32(2), irm.Signal)
    assert_type(scan.with_values(np.sqrt(scan.values)), irm.Signal)
    scan + "2"  # type: ignore[operator]
