import numpy as np
import pytest
from reference import NON_FLAT, assert_same, cloud
from scipy import ndimage

import napari_irregmorph as irm

RNG = np.random.default_rng(0)


def brute(image, scales, spacing, sign):
    places = np.argwhere(np.ones(image.shape)) * spacing
    heights = -((places[:, None] - places) ** 2 / (2 * np.array(scales))).sum(axis=2)
    result = sign * np.nanmax(sign * image.ravel() + heights, axis=1).reshape(image.shape)
    return np.where(np.isnan(image), np.nan, result)


@pytest.mark.parametrize("contrast", [3, 1e5])
@pytest.mark.parametrize("shape", [(40,), (3, 150), (140, 5), (5, 6, 19), (3, 4, 2, 5)])
def test_any_number_of_axes_equals_brute_force(shape, contrast):
    image = contrast * RNG.random(shape)
    image[RNG.random(shape) < 0.3] = image[..., 1] = np.nan
    scales, spacing = tuple(RNG.uniform(0.5, 9, len(shape))), RNG.uniform(0.5, 2, len(shape))
    element = irm.Parabola(scales)
    eroded = brute(image, scales, spacing, -1)
    assert_same(irm.erosion(image, element, spacing=spacing), eroded)
    assert_same(irm.opening(image, element, spacing=spacing), brute(eroded, scales, spacing, 1))
    stack = irm.dilation(np.stack([image, -image]).astype(np.float32), element, spacing=spacing)
    assert stack.dtype == np.float32
    assert_same(stack, [brute(image, scales, spacing, 1), -eroded], 1e-6 * contrast)


@pytest.mark.parametrize("spacing", [(0.7, 1.1), [[0.8, 0.3], [-0.6, 0.4]], [[1, 0.4], [0, 1]]])
@pytest.mark.parametrize("name", NON_FLAT)
def test_non_flat_grid_kernels_equal_the_scattered_search(name, spacing):
    image = RNG.normal(size=(280, 14))[::2, ::-1] * 3
    image[RNG.random(image.shape) < 0.2] = np.nan
    signal, element = irm.Signal.from_image(image, spacing=spacing), NON_FLAT[name][0]
    result = irm.closing(image, element, spacing=spacing)
    assert_same(result[~np.isnan(image)], irm.closing(signal, element).values, 1e-7)
    assert np.isnan(result[np.isnan(image)]).all()


@pytest.mark.parametrize(
    "element", [irm.Parabola(2), irm.Disk(3), irm.Cone(1), irm.Parabola((1, 2, 3))]
)
def test_the_safe_border_is_endless_padding(element):
    image = RNG.uniform(0, 9, (4, 8, 9))
    for operator, extreme in ((irm.opening, np.max), (irm.closing, np.min)):
        data = image if element == irm.Parabola((1, 2, 3)) else image[0]
        expected = operator(np.pad(data, 20, constant_values=extreme(data)), element)
        assert_same(
            operator(data, element, safe_border=True), expected[(slice(20, -20),) * data.ndim]
        )


@pytest.mark.parametrize("shape", [(50,), (30, 700), (9, 11, 20), (3, 4, 5, 6), (1, 7)])
@pytest.mark.parametrize("share", [0.3, 0.99])
def test_distances_equal_scipys(shape, share):
    mask, spacing = RNG.random(shape) < share, RNG.uniform(0.3, 3, len(shape))
    mask.flat[:2] = True, False
    inside, outside = (ndimage.distance_transform_edt(m, sampling=spacing) for m in (mask, ~mask))
    assert_same(irm.distance_transform(mask * 7, spacing=spacing), inside)
    assert_same(
        irm.distance_transform(mask.T, spacing=spacing[::-1], signed=True).T, outside - inside
    )


def test_distances_with_nothing_to_measure_to():
    for fill, plain, signed in ((1, np.inf, -np.inf), (0, 0, np.inf)):
        mask = np.full((3, 4), fill)
        assert (irm.distance_transform(mask) == plain).all()
        assert (irm.distance_transform(mask, signed=True) == signed).all()
    assert_same(irm.distance_transform([1, np.nan, 0], signed=True), [-2, np.nan, 2])


def test_sharpening_follows_its_formula():
    signal, element = cloud("gridded"), irm.Parabola(1)
    expected = image = signal.values.reshape(16, 16)
    for _ in range(3):
        high, low = (brute(expected, (1, 1), 1, sign) for sign in (1, -1))
        up, down = high - expected, expected - low
        expected = np.select([up < down - 1e-9, down < up - 1e-9], [high, low], expected)
    assert_same(irm.sharpen(image, element, iterations=3), expected)
    assert_same(irm.sharpen(signal, element, iterations=3).values, expected.ravel())


def test_sharpening_restores_a_blurred_step():
    step = np.where(np.arange(40) < 20, 10, 200).astype(np.uint8) * np.ones((5, 1), np.uint8)
    result = irm.sharpen(ndimage.gaussian_filter(step, 2), irm.Disk(1), iterations=12)
    assert result.dtype == np.uint8
    assert np.abs(result[:, 17:23].astype(int) - step[:, 17:23]).max() < 25


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        (lambda: irm.dilation(np.ones((3, 3)), irm.Parabola((1, 1, 1))), "at least 3 axes"),
        (lambda: irm.dilation(cloud("UTM"), irm.Parabola((1, 1, 1))), "3 scales"),
        (
            lambda: irm.dilation(np.ones((3, 3, 3)), irm.Parabola((1, 1, 1)), spacing=(1, 1)),
            "spacing",
        ),
        (lambda: irm.dilation(np.full((3, 3), np.inf), irm.Parabola(1)), "infinite"),
        (lambda: irm.opening(cloud("UTM"), irm.Parabola(1), safe_border=True), "for images"),
        (lambda: irm.sharpen(np.ones((3, 3)), irm.Disk(1), iterations=0), "iterations"),
        (lambda: irm.distance_transform(np.ones((3, 3)), spacing=(1, 2, 3)), "spacing"),
    ],
)
def test_mistakes_are_named(mistake, words):
    with pytest.raises(ValueError, match=words):
        mistake()


class TestAgainstITK:
    @pytest.fixture
    def read(self, public_data):
        import imageio.v3 as iio
        import SimpleITK

        def by_name(name):
            path = public_data / "itk" / name
            if name.endswith("png"):
                return np.atleast_3d(iio.imread(path))[..., 0]
            return SimpleITK.GetArrayFromImage(SimpleITK.ReadImage(path))

        by_name.spacing = SimpleITK.ReadImage(public_data / "itk" / "cthead1.png").GetSpacing()
        return by_name

    @pytest.mark.parametrize(("case", "scale"), [("a", 1), ("b", 0.2), ("c", 5)])
    def test_dilation_and_erosion(self, read, case, scale):
        for letter, operator in (("D", irm.dilation), ("E", irm.erosion)):
            exact = operator(read("cthead1.png"), irm.Parabola(scale), spacing=read.spacing)
            # ITK truncates to 8 bits after each axis.
            assert_same(exact - read(f"out{letter}CP{case}.png"), 1, 1 + 1e-6)

    def test_opening(self, read):
        exact = irm.opening(read("cthead1.png"), irm.Parabola((0.5, 1)), safe_border=True)
        assert_same(exact - read("openInt.png"), 1, 1 + 1e-6)

    def test_distances(self, read):
        mask = read("cthead1.png") > 100
        assert_same(irm.distance_transform(mask, spacing=read.spacing), read("dist1.mha"), 1e-3)
        assert_same(irm.distance_transform(~mask, spacing=read.spacing), read("dist255.mha"), 1e-3)

    @pytest.mark.parametrize(
        ("name", "operator", "level"),
        [
            ("dilate", irm.dilation, 150),
            ("erode", irm.erosion, 120),
            ("open", irm.opening, 130),
            ("close", irm.closing, 150),
        ],
    )
    def test_binary_operators(self, read, name, operator, level):
        mask, theirs = read("cthead1.png") > level, read(f"{name}binary10.mha") > 0
        differs = operator(mask, irm.Disk(10)) != theirs
        # In ITK, rounding decides about pixels that are exactly on the rim.
        if name in ("dilate", "erode"):
            distances = ndimage.distance_transform_edt(mask if name == "erode" else ~mask)
            assert (distances[differs] == 10).all()
        else:
            assert differs.mean() < 0.002
