"""Bright round objects, such as nuclei, in an image, a volume or a series of those."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from napari_irregmorph.analysis.objects.frames import Frame, series_of
from napari_irregmorph.analysis.objects.measuring import Objects, pixel_ruler
from napari_irregmorph.engine import checks
from napari_irregmorph.engine.arrays import Array, Bools, Floats, Spacing, dimension_names
from napari_irregmorph.engine.axes import CHANNEL, DEPTH, UNKNOWN, roles_named, usual_order
from napari_irregmorph.engine.elements.flat import Square
from napari_irregmorph.engine.elements.solids import Box
from napari_irregmorph.engine.memory import require_memory
from napari_irregmorph.engine.notices import warn
from napari_irregmorph.engine.operators.basic import dilation
from napari_irregmorph.engine.operators.connected.watershed import watershed
from napari_irregmorph.engine.operators.distance import distance_transform
from napari_irregmorph.engine.operators.filters import opening
from napari_irregmorph.engine.operators.labels import fill_labels
from napari_irregmorph.engine.running import silently, stage, step
from napari_irregmorph.engine.signals.images import as_image, in_memory
from napari_irregmorph.engine.signals.kinds import Image
from napari_irregmorph.engine.signals.positions import pixel_basis
from napari_irregmorph.engine.signals.signal import refuse_infinity

# These sizes are shares of the usual diameter.
_SMOOTHING = 0.035, 0.14  # The least and the most,
_FOR_NOISE = 0.18  # and how much is added where the noise is as large as the level.
_AROUND = 0.4  # A pixel is compared with the brightest place within this distance.
_NECK = 0.025  # A neck must be this much narrower than both of its sides, for a cut.
_DARK_SEAM = 0.2  # A fall to the background counts as much as this much narrowing.
_SMALLEST = 0.12  # Of the usual area or volume.
_EDGE = 0.4  # An object ends at this share of its own brightness above the background.
_OF_OTSU = 0.8, 0.3  # The level lies between these shares of a threshold,
_NOISES = 4.5, 15.0  # and if it can, between these multiples of the noise of the background.
_SKEW = 1.5  # A top-hat narrows the low side of the noise by up to this factor.
_CLEARER = 0.05  # How much better a top-hat must separate the objects, for the first guess.
_SHARP = 2.5  # The slope of an edge, in heights per diameter. Uneven light is less steep.
_DEBRIS = 0.015  # The largest share of an image that bright debris is taken to cover.
_TWO_LEVELS = 0.85  # A separation that neither noise nor uneven light reaches.
_FEWEST = 6  # Pixels. A narrower top-hat would leave only noise.
_MOST_FRAMES = 5  # Those of a series that the settings are estimated from.


class _Picture(NamedTuple):
    """One plane or volume. Missing pixels have a low value."""

    pixels: Array
    is_known: Bools | bool
    steps: Floats

    @classmethod
    def of(cls, image: Array, steps: Floats) -> _Picture:
        refuse_infinity("image", image)
        if image.shape[:-2] == (1,):
            image, steps = image[0], steps[1:]
        image = image.view(np.uint8) if image.dtype == bool else image
        is_known = (image == image) & ~_padding(image)
        if not is_known.any():
            return cls(np.zeros(image.shape, np.float32), False, steps)
        low = np.percentile(image[is_known][:: image.size // 10**6 + 1], 20)
        pixels = np.where(is_known, image - low, 0).astype(np.float32)
        return cls(pixels, True if is_known.all() else is_known, steps)

    @property
    def spacing(self) -> tuple[float, ...]:
        return tuple(self.steps.tolist())

    def blurred(self, image: Array, sigma: float) -> Array:
        from scipy.ndimage import gaussian_filter

        return gaussian_filter(image, sigma / self.steps, output=np.float32, truncate=3)

    def noise(self) -> float:
        return _pixel_noise(self.pixels)

    def above_background(self, smooth: Array, width: float) -> Array:
        """A white top-hat, plane by plane."""
        from scipy.ndimage import uniform_filter

        base = opening(smooth, Square(width), spacing=self.spacing[-2:])
        # At the edge of the image, an opening would take the top of a slope for an object.
        smooth = smooth - _trend(base)
        base = opening(smooth, Square(width), spacing=self.spacing[-2:])
        sides = [1] * (smooth.ndim - 2) + (2 * (width / 2 // self.steps[-2:]) + 1).astype(
            int
        ).tolist()
        return smooth - uniform_filter(base, sides)

    def sigma(self, diameter: float, level: float) -> float:
        share = min(_SMOOTHING[0] + _FOR_NOISE * self.noise() / level, _SMOOTHING[1])
        return max(0.7 * self.steps.min(), share * diameter)

    def flat(self, diameter: float, level: float) -> Array:
        """The smoothed image, above a background that is centred on 0."""
        smooth = self.blurred(self.pixels, self.sigma(diameter, level))
        flat = self.above_background(smooth, diameter)
        some, middle = self.sample(flat), 0.0
        for _ in range(2):  # The opening follows the low side of the noise.
            below = some[some < middle + level]
            middle = float(np.median(below)) if len(below) else middle
        return flat - np.float32(middle)

    def sample(self, image: Array) -> Array:
        known = image.ravel() if self.is_known is True else image[self.is_known]
        return known[:: len(known) // 300_000 * 2 + 1]

    def mask(self, flat: Array, diameter: float, level: float) -> tuple[Bools, Array]:
        """The foreground, and the brightness of the objects near each pixel."""
        reach = _AROUND * diameter
        element = Square(reach) if flat.ndim == 2 else Box(reach, reach, reach)
        top = dilation(self.blurred(flat, 0.12 * diameter), element, spacing=self.spacing)
        return _filled(flat > np.maximum(level, _EDGE * top)), np.maximum(top, level)

    def usual_diameter(self, mask: Bools) -> float:
        """Of the parts of a mask, once they are cut at their necks. Larger ones count for more."""
        mask = np.pad(mask, 1)
        relief = -np.sqrt(distance_transform(mask, spacing=self.spacing) / self.steps.min())
        sizes = np.bincount(watershed(relief, depth=0.3, mask=mask, spacing=self.spacing).ravel())[
            1:
        ]
        usual = np.percentile(sizes, 50, weights=sizes**0.7, method="inverted_cdf")
        return float((usual * self.steps.prod() / _ball(1, mask.ndim)) ** (1 / mask.ndim))


def _pixel_noise(pixels: Array) -> float:
    changes = np.diff(pixels).ravel()[:: pixels.size // 10**6 * 2 + 1]
    return _spread(changes) / np.sqrt(2) if len(changes) else 0.0


def _padding(image: Array) -> Bools | np.bool_:
    """The constant, dark border that a shift or a rotation leaves around the camera's pixels."""
    from scipy.ndimage import maximum_filter

    is_lowest = image == (lowest := image.min())
    corners = is_lowest[..., [0, 0, -1, -1], [0, -1, 0, -1]]
    is_one_piece = np.diff(is_lowest).sum() <= 2 * np.prod(image.shape[:-1])
    if not (corners.any() and is_one_piece and is_lowest.mean() < 0.5):
        return np.False_
    is_border = maximum_filter(is_lowest, (1,) * (image.ndim - 2) + (5, 5))  # With its blurred rim.
    inner = image[~is_border].astype(np.float32)
    noise = np.abs(np.diff(inner)).mean() if len(inner) > 1 else 0
    is_offset = noise > 0 and np.percentile(inner, 2) - lowest > _NOISES[0] * noise
    return is_border if is_offset else np.False_


def _trend(image: Array) -> Array:
    """The quadratic function of y and x that fits best."""
    y, x = (np.linspace(-1, 1, n, dtype=np.float32) for n in image.shape[-2:])
    down, across = len(y) // 40 + 1, len(x) // 40 + 1
    some = image.reshape(-1, len(y), len(x))[:, ::down, ::across].mean(axis=0)
    v, u = (axis.ravel() for axis in np.meshgrid(y[::down], x[::across], indexing="ij"))
    _, a, b, c, d, e = np.linalg.lstsq(np.array([u**0, v, u, v * v, u * u, v * u]).T, some.ravel())[
        0
    ]
    return (a * y + c * y * y)[:, None] + (b * x + d * x * x) + np.outer(e * y, x)


def _ball(diameter: float, space: int) -> float:
    return np.pi / (2 * space) * diameter**space


def _spread(values: Array) -> float:
    """A standard deviation that ignores the objects. Few distinct values may have no median one."""
    deviations = np.abs(values - np.median(values))
    return max(1.4826 * float(np.median(deviations)), float(np.percentile(deviations, 68.3)))


def _noise_in(background: Array) -> float:
    """In a crowded image it includes dim objects, but they hardly widen its lowest part."""
    lowest, low = np.percentile(background, [2.3, 31])  # 1.5 standard deviations apart.
    return min(_spread(background), _SKEW * float(low - lowest) / 1.5)


def _filled(mask: Bools) -> Bools:
    return fill_labels(mask.view(np.uint8), spacing=(1, 1)).view(bool)


def _threshold(values: Array) -> float:
    """Otsu's, on square roots, so that dim objects count beside bright ones."""
    from skimage.filters import threshold_otsu

    def up_to(top: float) -> float:
        return float(low + threshold_otsu(np.sqrt(values.clip(low, top) - low)) ** 2)

    low, usual, high = np.percentile(values, [5, 100 * (1 - _DEBRIS), 99.9])
    found = up_to(high if high > low else values.max())
    # A few very bright specks must not hide many objects that stand out clearly too.
    if low < usual < found and _separation(values.clip(max=usual), up_to(usual)) > _TWO_LEVELS:
        return up_to(usual)
    return found


def _separation(values: Array, threshold: float | None = None) -> float:
    """The share of the variance that lies between the two sides of the threshold."""
    is_above = values > (_threshold(values) if threshold is None else threshold)
    if is_above.all() or not is_above.any():
        return 0.0
    return float(np.corrcoef(is_above, values.clip(max=np.median(values[is_above])))[0, 1] ** 2)


def _first_guess(picture: _Picture) -> tuple[float, float] | None:
    smooth = picture.blurred(picture.pixels, picture.steps.min() * (picture.pixels.ndim / 2))
    side = (picture.steps * smooth.shape)[-2:].max()
    if not len(picture.sample(smooth)):
        return None
    flat = picture.above_background(smooth, side / 8)
    if _separation(picture.sample(flat)) > _separation(picture.sample(smooth)) + _CLEARER:
        smooth = flat
    for _ in range(3):
        some = picture.sample(smooth)
        level, middle = _threshold(some), float(np.median(some))
        if abs(level - middle) < picture.noise() / 2:  # The objects are too few to move it.
            level = middle + _NOISES[0] * _spread(some)
        if not (mask := _filled(smooth > level)).any():
            return None
        diameter, height = picture.usual_diameter(mask), float(np.mean(smooth[mask]) - some.min())
        if diameter < side / 6 or min(smooth.shape[-2:]) < 2:
            break
        slopes = np.gradient(
            picture.blurred(smooth, diameter / 25), *picture.steps[-2:], axis=(-2, -1)
        )
        if np.percentile(np.hypot(*slopes), 99.5) * diameter > _SHARP * height:
            break
        smooth = picture.above_background(smooth, diameter / 8)
    return diameter, max(level - float(np.percentile(some, 20)), 1e-30)


def _estimated(
    picture: _Picture, diameter: float | None, level: float | None
) -> tuple[float, float] | None:
    """The usual diameter and the level. None if nothing rises above the noise."""
    if (guess := _first_guess(picture)) is None:
        return None
    width, height = diameter or max(guess[0], _FEWEST * picture.steps.min()), level or guess[1]
    flat = picture.flat(width, height)
    if level is None:
        some = picture.sample(flat)
        height = threshold = max(_threshold(some), 1e-30)
        for _ in range(4):  # In pure noise, the threshold cuts the noise in two.
            noise = _noise_in(some[some < max(height, threshold)]) if some.min() < threshold else 0
            height = np.clip(_NOISES[1] * noise, _OF_OTSU[1] * threshold, _OF_OTSU[0] * threshold)
            height = max(height, _NOISES[0] * noise)
    mask = picture.mask(flat, width, height)[0]
    if mask.sum() * picture.steps.prod() < _ball(width, mask.ndim) / 4:
        return None
    return diameter or picture.usual_diameter(mask), height


def _labels(picture: _Picture, diameter: float, level: float) -> Array:
    from pandas import Series

    flat = picture.flat(diameter, level)
    mask, top = picture.mask(flat, diameter, level)
    distance = distance_transform(mask & ~mask.all(), spacing=picture.spacing)
    brightness = picture.blurred(flat, 0.08 * diameter) / top
    relief = picture.blurred(distance, 0.04 * diameter) + _DARK_SEAM * diameter * brightness
    depth = max(_NECK * diameter, 0.3 * picture.steps.min())
    labels = watershed(-relief, depth=depth, mask=mask, spacing=picture.spacing)

    own = np.zeros(labels.max() + 1)
    own[1:] = Series(flat[mask]).groupby(labels[mask]).quantile(0.75)
    labels *= _filled(mask & (flat > _EDGE * own[labels])) & picture.is_known
    sizes = np.bincount(labels.ravel(), minlength=len(own))
    is_kept = (own > level) & (
        sizes * picture.steps.prod() > _SMALLEST * _ball(diameter, mask.ndim)
    )
    # Where the background is brighter, it is also noisier.
    changes = np.abs(np.diff(picture.pixels, append=picture.pixels[..., -1:]))[mask]
    noise = 0.89 * np.bincount(labels[mask], changes, len(own)) / sizes.clip(1)
    pixels = np.maximum(
        2 * np.sqrt(np.pi) * picture.sigma(diameter, level) / picture.steps, 1
    ).prod()
    is_kept &= (sizes > 2**mask.ndim) & (own > _NOISES[0] * noise / np.sqrt(pixels))
    return (np.cumsum(is_kept) * is_kept).astype(np.int32)[labels]


def segment_round_objects(
    image: Image,
    *,
    spacing: Spacing | None = None,
    diameter: float | None = None,
    level: float | None = None,
    origin: ArrayLike | None = None,
) -> Objects:
    """Find bright round objects, such as nuclei, split those that touch, and measure them.

    Parameters
    ----------
    image : array
        An image or a volume of one channel, with bright objects on a dark background. Any further
        axes come first, and count frames. A Dask array is read frame by frame.
    spacing : float, tuple or 2 x 2 array, optional
        The pixel size in data units, by default 1. An array with three or more axes is a volume on
        its last three, unless this is a (y, x) pair: then each plane is a frame.
    diameter : float, optional
        That of a usual object, in data units. By default it is estimated from the image.
    level : float, optional
        How far an object must rise above the background around it, in the unit of the values. By
        default it is estimated, and is well above the noise.
    origin : tuple, optional
        The position of the first pixel, by default 0.

    Returns
    -------
    Objects
        Its ``settings`` are the diameter and the level that were used. All frames of a series use
        the same, and the table then has the column ``frame``.

    Notes
    -----
    The background is removed by a top-hat. Each object ends at 40% of its own brightness, so dim
    ones are found beside bright ones. A watershed cuts at necks and dark seams. Trained programs,
    such as StarDist and Cellpose, do better on crowded images; `measure` takes their labels.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_irregmorph as irm
    >>> y, x = np.indices((40, 80)) % 40 - 20
    >>> nuclei = irm.segment_round_objects(100.0 * (np.hypot(y, x) < 10))
    >>> len(nuclei), round(nuclei.settings["diameter"] / 10)
    (2, 2)
    """
    data, steps = _checked(image, spacing)
    diameter = None if diameter is None else checks.positive("diameter", diameter)
    level = None if level is None else checks.positive("level", level)
    frames = list(np.ndindex(data.shape[: -len(steps)]))
    size = np.prod(data.shape[-len(steps) :], dtype=float)
    require_memory(90 * size, f"Finding objects in {size:,.0f} pixels", "crop the image")

    def pixels_of(frame: Frame) -> Array:
        pixels = in_memory(data[frame])
        return pixels if frame else pixels.copy()  # A series is too large to be copied.

    def estimates_of(numbers: Array) -> list[Any]:
        pictures = (_Picture.of(pixels_of(frames[n]), steps) for n in numbers)
        return list(
            islice(filter(None, (_estimated(p, diameter, level) for p in pictures)), _MOST_FRAMES)
        )

    def found(settings: dict[str, float]) -> Iterator[tuple[Frame, Objects]]:
        for number, frame in enumerate(frames):
            with step(number, len(frames)), silently():
                ruler = pixel_ruler(pixels_of(frame), 1 if spacing is None else spacing, origin)
                ruler.settings, labels = settings, np.zeros(ruler.image.shape, np.int32)
                if settings:
                    labels = _labels(_Picture.of(ruler.image, steps), **settings).reshape(
                        labels.shape
                    )
                objects = Objects(ruler, labels)
            yield frame, objects

    with stage(0, 1):
        estimates = [(diameter, level)]
        if diameter is None or level is None:
            chosen = np.unique(np.linspace(0, len(frames) - 1, _MOST_FRAMES).astype(int))
            with silently():
                estimates = estimates_of(chosen) or estimates_of(
                    np.setdiff1d(range(len(frames)), chosen)
                )
        settings = {}
        if estimates:  # The dimmest frame decides, as a sample may bleach.
            widths, levels = np.array(estimates).T
            settings["diameter"] = diameter or float(f"{np.median(widths):.3g}")
            settings["level"] = level or float(f"{levels.min():.3g}")
        with stage(0.05, 1):
            parts = found(settings)
            objects = series_of(parts, data.shape, renumber=True) if frames[0] else next(parts)[1]
    _warn_of_doubts(objects, data[frames[len(frames) // 2]], diameter and diameter / steps[-1])
    return objects


def _checked(image: Image, spacing: Spacing | None) -> tuple[Array, Floats]:
    """The array in the usual order of axes, and the length of a step along each axis of space."""
    roles = roles_named(dimension_names(image))
    data = as_image(image, "image")
    steps: Any = 1 if spacing is None else spacing
    is_flat = data.ndim == 2 or np.shape(steps) in ((2,), (2, 2))
    if CHANNEL in roles or (data.ndim > 2 and data.shape[-1] in (3, 4)):
        raise ValueError("image seems to have several channels; pick the one with the objects.")
    if roles and usual_order(roles) != tuple(range(data.ndim)):
        raise ValueError("image must have its axes in the order time, z, y, x; transpose it.")
    if not is_flat and roles[-3:-2] not in ("", UNKNOWN, DEPTH):
        raise ValueError("image is a series of planes, so spacing must be a (y, x) pair.")
    if is_flat:
        return data, np.linalg.norm(pixel_basis(steps), axis=0)
    return data, np.array(checks.each_axis("spacing", steps, 3))


def _warn_of_doubts(objects: Objects, example: Array, pixels_across: float | None) -> None:
    picture = _Picture.of(in_memory(example), np.ones(example.ndim))
    values = picture.sample(picture.pixels)
    low, middle, high = np.percentile(values, [2, 50, 98]) if len(values) else (0, 0, 0)
    if middle - low > 3 * (high - middle):
        warn("The background seems to be brighter than the objects. If so, invert the image.")
    elif not len(objects):
        advice = "If you can see faint ones, set their diameter."
        if pixels_across:
            advice = f"Check the diameter, which is {pixels_across:.3g} pixels."
        warn(f"No objects were found above the noise of the background. {advice}")
