"""The ellipses and ellipsoids that follow the structure tensor."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from napari_irregmorph.engine import checks
from napari_irregmorph.engine.arrays import Array, Floats, Spacing, computed, frozen, is_lazy
from napari_irregmorph.engine.elements.adaptive.averaging import PixelTensors
from napari_irregmorph.engine.elements.adaptive.pilots import (
    Gradient,
    Pixels,
    as_pixels,
    checked_pilot,
    pixels_for,
)
from napari_irregmorph.engine.elements.adaptive.tensor import StructureTensor, sigma_of, tensor_of
from napari_irregmorph.engine.elements.base import InBlocks
from napari_irregmorph.engine.elements.flat import Disk, Ellipse
from napari_irregmorph.engine.elements.solids import Ellipsoid, Sphere, Voxels
from napari_irregmorph.engine.running import in_chunks, silently, stage, step
from napari_irregmorph.engine.signals.blocks import (
    BLOCK_PIXELS,
    Block,
    Region,
    block_sides,
    in_blocks,
    regions_of,
)
from napari_irregmorph.engine.signals.extremes import usual_range
from napari_irregmorph.engine.signals.internals import positions_of, with_values
from napari_irregmorph.engine.signals.kinds import Image
from napari_irregmorph.engine.signals.positions import PixelPositions, Positions
from napari_irregmorph.engine.signals.signal import Signal

# Structure that is much weaker than this fraction of the mean eigenvalue sum counts as flat.
_FAINT = 1e-3
_PROBES = 16  # In a large image, that mean is taken over this many blocks.
_THINNEST = 0.7  # In sample spacings. A thinner ellipsoid would hold too few samples.
# By the number of axes. The elements of more pixels, at 32 or 104 bytes each, are not kept.
_LARGEST_STORED = {2: 1 << 26, 3: 1 << 24}
_CHUNK = 1 << 15


def tensor_ellipses(
    pilot: Signal | Image,
    *,
    max_radius: float,
    scale: float,
    method: str = "morphological",
    detail: float | None = None,
    spacing: Spacing | None = None,
) -> Ellipse | Ellipsoid:
    """Make an adaptive element that is a thin ellipse along clear edges, and a disk elsewhere.

    The ellipses depend only on the pilot. So openings and closings with them are idempotent, on any
    signal that has the same positions as the pilot.

    Parameters
    ----------
    pilot : Signal or array
        The samples, the image or the volume whose edges the ellipses follow.
    max_radius : float
        The sum of the two semi-axes, in data units.
    scale : float
        The distance at which an edge has half of its full weight, in data units.
    method : {"morphological", "gaussian", "two_pairs", "least_squares"}, default "morphological"
        How the gradients are estimated. ``"gaussian"`` is the most accurate and the fastest. See
        `gradient_vectors`.
    detail : float, optional
        For ``"gaussian"``: the sigma of the gradient, in data units. By default it follows the
        local spacing.
    spacing : float, (y, x) pair, 2 x 2 array or (z, y, x), optional
        For an image: the pixel size in data units, by default 1. For a rotated or sheared image,
        give the matrix that takes (row, column) to (y, x). Three numbers make it a volume.

    Returns
    -------
    Ellipse or Ellipsoid
        An element with its own semi-axes and angle for each sample or pixel. Volumes and samples in
        3-D get ellipsoids that lie along filaments and sheets. Their longest and shortest semi-axes
        add up to ``max_radius``. Give the operators the same ``spacing``.

    Notes
    -----
    ``minor = max_radius (l2 + e) / (l1 + l2 + 2 e)``, where ``l1 >= l2`` are the eigenvalues of the
    `structure_tensor`. ``e`` is a thousandth of the mean of ``l1 + l2``, computed without the few
    most extreme values. ``minor`` is at least half the local sample spacing, so that a thin ellipse
    still covers samples.

    Where `structure_tensor` is lazy, and for over 67 million pixels or 16 million voxels, the
    ellipses are not stored. An operator finds them again for each chunk, so the pilot must not
    change.

    References
    ----------
    Landström and Thurley (2013), "Adaptive morphology using tensor-based elliptical structuring
    elements".

    Asplund, Luengo Hendriks, Thurley and Strand (2020), "Adaptive Mathematical Morphology on
    Irregularly Sampled Signals in Two Dimensions".

    Examples
    --------
    >>> import numpy as np
    >>> import napari_irregmorph as irm
    >>> line = np.zeros((9, 9))
    >>> line[4], line[4, 4] = 1, 0  # A bright line with a gap.
    >>> ellipses = irm.tensor_ellipses(line, max_radius=3, scale=3)
    >>> irm.closing(line, ellipses)[3:6]
    array([[0., 0., 0., 0., 0., 0., 0., 0., 0.],
           [1., 1., 1., 1., 1., 1., 1., 1., 1.],
           [0., 0., 0., 0., 0., 0., 0., 0., 0.]])
    """
    data, gradient = checked_pilot("pilot", pilot, spacing, method, detail)
    total = checks.positive("max_radius", max_radius)
    sigma = sigma_of(scale)
    with stage(0, 1):
        if isinstance(data, Pixels) and _is_large(data.image):
            return _in_blocks(data, sigma, gradient, total)
        with stage(0, 0.8):
            tensor = tensor_of(data, sigma, gradient)
        with stage(0.8, 0.9):
            faint = _faint_level(data, sigma, gradient, tensor)
        home = _home_of(data)
        return _element(home, _Sizes(total, faint).parameters(tensor, home))


def _is_large(image: Array) -> bool:
    return is_lazy(image) or image.size > _LARGEST_STORED[image.ndim]


def _home_of(pilot: Signal | Pixels) -> Positions | Voxels:
    if isinstance(pilot, Signal):
        return positions_of(pilot)
    return _pixels(pilot.image.shape, pilot.basis)


def _pixels(shape: tuple[int, ...], basis: Floats) -> PixelPositions | Voxels:
    if len(shape) == 3:
        return Voxels.of(shape, np.diag(basis))
    return PixelPositions((shape[0], shape[1]), basis)


def _faint_level(
    pilot: Signal | Pixels, sigma: float, gradient: Gradient, tensor: StructureTensor
) -> Floats | float:
    """The eigenvalue below which structure counts as flat. ``tensor`` is the pilot's."""
    pixels = pixels_for(pilot, gradient)
    if pixels is not None and pixels.image.size > BLOCK_PIXELS:
        return _faint_in_probes(pixels, sigma, gradient)
    values = pilot.values if isinstance(pilot, Signal) else as_pixels(pilot.image)
    usual = usual_range(values)
    if usual.extreme_count:  # They would make all other structure count as flat.
        masked = usual.masked(values)
        ordinary = (
            with_values(pilot, masked)
            if isinstance(pilot, Signal)
            else pilot._replace(image=masked)
        )
        tensor = tensor_of(ordinary, sigma, gradient)
    mean = tensor.eigenvalues.sum() / max(values.size, 1)
    if pixels is not None:  # A flat image has slopes of exactly zero.
        return _FAINT * mean + 1e-300
    assert isinstance(pilot, Signal)
    local = positions_of(pilot).local_spacing
    rounding = 1e-12 * usual.magnitude / (pilot.spacing if local is None else local)
    return _FAINT * mean + rounding**2 + 1e-300


def _faint_in_probes(pixels: Pixels, sigma: float, gradient: Gradient) -> float:
    """The same for an image of any size, in bounded time, and whatever its chunks are."""
    shape = pixels.image.shape
    regions = [tuple(slice(0, side) for side in shape)]
    if pixels.image.size > BLOCK_PIXELS:
        regions = regions_of(shape, block_sides(shape, [1] * len(shape), BLOCK_PIXELS // _PROBES))
        picked = np.random.default_rng(0).permutation(len(regions))[:_PROBES]
        regions = [regions[number] for number in picked]
    probes = [as_pixels(computed(pixels.image[region])) for region in regions]
    usual = usual_range(np.concatenate(probes, axis=None))
    total = 0.0
    for number, probe in enumerate(probes):
        with step(number, len(probes)):
            ordinary = Pixels(usual.masked(probe), pixels.basis)
            total += tensor_of(ordinary, sigma, gradient).eigenvalues.sum()
    return _FAINT * total / sum(probe.size for probe in probes) + 1e-300


class _Sizes(NamedTuple):
    total: float
    faint: Floats | float

    def parameters(self, tensor: StructureTensor, home: Positions | Voxels) -> list[Floats]:
        """The three parameters of each element, the coherence and, in 3-D, the directions."""
        shape = tensor.coherence.shape
        axes = tensor.eigenvalues.shape[-1]
        eigenvalues = tensor.eigenvalues.reshape(-1, axes)
        faint = np.broadcast_to(self.faint, len(eigenvalues))
        out = np.empty((3, len(eigenvalues)))
        # This also finds the overall spacing, once and not in each thread.
        local = home.local_spacing if isinstance(home, Positions) and home.spacing else None

        def work(start: int, stop: int) -> None:
            rows = slice(start, stop)
            raised = eigenvalues[rows].T + faint[rows]
            if tensor.directions is not None:
                out[:, rows] = self._solid(raised, tensor.directions.reshape(-1, 3, 3)[rows], home)
                return
            assert isinstance(home, Positions)
            angle = np.nan_to_num(tensor.angle.reshape(-1)[rows])  # A disk has no direction.
            across = home.spacing_across(angle, None) if local is None else local[rows]
            out[:, rows] = self._flat(raised, angle, across)

        with silently():
            in_chunks(work, len(eigenvalues), _CHUNK)
        turn = [] if tensor.directions is None else [tensor.directions]
        return [*frozen(out).reshape(3, *shape), tensor.coherence, *turn]

    def _flat(self, raised: Floats, angle: Floats, across: Floats | float) -> tuple[Floats, ...]:
        larger, smaller = raised
        minor = self.total * (smaller / (larger + smaller))
        minor = np.maximum(minor, np.minimum(across, self.total) / 2)
        return self.total - minor, minor, angle

    def _solid(self, raised: Floats, turn: Floats, home: Positions | Voxels) -> tuple[Floats, ...]:
        """Each axis is inversely proportional to its eigenvalue."""
        largest, middle, smallest = raised
        first = second = home.spacing if isinstance(home, Positions) else 0.0
        if isinstance(home, Voxels):  # How thick one layer of voxels is across each short axis.
            first, second = np.linalg.norm(turn[:, :2] * home.sides, axis=2).T
        shortest = self.total * smallest / (largest + smallest)
        thinnest = np.maximum(shortest, np.minimum(_THINNEST * first, self.total / 2))
        least = np.maximum(shortest, np.minimum(_THINNEST * second, self.total / 2))
        longest = self.total - thinnest
        return thinnest, np.clip(shortest * largest / middle, least, longest), longest


def _element(home: Positions | Voxels, parameters: list[Array]) -> Ellipse | Ellipsoid:
    """The parameters are known to be valid, and checking them would copy or compute them."""
    first, second, third, coherence, *turn = parameters
    element = Ellipsoid(0, 0, 0) if turn else Ellipse(0, 0)
    vars(element).update(zip(element._parameters, (first, second, third), strict=True))
    vars(element).update(_anchor=home, _coherence=coherence)
    if turn:
        vars(element)["_turn"] = turn[0]
    return element


def _in_blocks(
    pilot: Pixels, sigma: float, gradient: Gradient, total: float
) -> Ellipse | Ellipsoid:
    import dask.array as da

    sizes = _Sizes(total, _faint_in_probes(pilot, sigma, gradient))
    tensors = PixelTensors(pilot, sigma, gradient)
    image = pilot.image
    work = partial(_of_block, tensors, sizes, pilot.basis)

    def part(region: Region) -> Ellipse | Ellipsoid:
        block = Block.around(region, tensors.overlaps, image.shape)
        parameters = work(computed(image[block.outer]), block)
        return _element(_pixels(parameters[0].shape, pilot.basis), parameters)

    is_solid = image.ndim == 3
    ends: list[tuple[int, ...]] = [(), (), (), (), *[(3, 3)] * is_solid]
    lazy = image if is_lazy(image) else da.from_array(image, name=False)
    element = _element(_home_of(pilot), in_blocks(work, lazy, tensors.overlaps, ends))
    vars(element)["_blocks"] = InBlocks(Sphere(total) if is_solid else Disk(total), part)
    return element


def _of_block(
    tensors: PixelTensors, sizes: _Sizes, basis: Floats, pixels: Array, block: Block
) -> list[Floats]:
    tensor = StructureTensor(*tensors(pixels, block))
    return sizes.parameters(tensor, _pixels(tensor.angle.shape, basis))
