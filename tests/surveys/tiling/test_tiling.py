import os
import time

import dask.array as da
import laspy
import numpy as np
import psutil
import pytest
from reference import assert_same

import napari_irregmorph as irm
from napari_irregmorph.plugin.files.samples import terrain_signal


@pytest.fixture(scope="module")
def survey(tmp_path_factory):
    """One file with a stray point, and the same points as a folder of four."""
    folder, terrain = tmp_path_factory.mktemp("survey"), terrain_signal()
    coords, values = np.vstack([terrain.coords[::3], [5e6, 0]]), np.append(terrain.values[::3], 0)
    irm.write(
        folder / "whole.laz",
        irm.Signal(coords, values, attributes={"user_data": np.arange(len(values)) % 200}),
        crs=32632,
    )
    las = laspy.read(folder / "whole.laz")
    quarter = (np.asarray(las.x) > 498_140) + 2 * (np.asarray(las.y) > 5_412_100)
    (folder / "tiles").mkdir()
    for number in range(4):
        las[quarter == number].write(folder / "tiles" / f"{number}.las")
    return folder, irm.read(folder / "whole.laz"), quarter


@pytest.mark.parametrize(
    ("operator", "element", "options"),
    [
        (irm.opening, irm.Disk(6), {}),
        (irm.laplacian, irm.Ball(4).translated((9, -5)), {}),
        (irm.alternating_sequential, [irm.Square(2), irm.Line(9, 1, 2)], {"first": "closing"}),
        (irm.sharpen, irm.Disk(4), {"iterations": 3}),
    ],
)
def test_tiles_equal_the_whole_exactly(survey, tmp_path, operator, element, options):
    folder, whole, _ = survey
    irm.process_tiles(
        folder / "whole.laz", tmp_path / "tiled.laz", operator, element, tile_points=3000, **options
    )
    irm.write(tmp_path / "whole.laz", operator(whole, element, **options))
    tiled, in_memory = (laspy.read(tmp_path / name) for name in ("tiled.laz", "whole.laz"))
    assert tiled.points.array.tobytes() == in_memory.points.array.tobytes()
    assert tiled.header.parse_crs() == in_memory.header.parse_crs()
    assert len(list(tmp_path.iterdir())) == 2


def test_halos_cross_files_and_a_bad_or_finished_one_is_passed_over(survey, tmp_path):
    (folder, whole, quarter), source = survey, tmp_path / "in"
    source.mkdir()
    for file in (folder / "tiles").iterdir():
        (source / file.name).write_bytes(file.read_bytes())
    (source / "bad.las").write_bytes((source / "0.las").read_bytes()[:9000])
    with pytest.raises(ValueError, match=r"Cannot read bad\.las: it is truncated"):
        irm.process_tiles(source, tmp_path / "out", irm.closing, irm.Disk(8), tile_points=5000)
    (source / "bad.las").unlink()
    (tmp_path / "out" / "2.las").unlink()
    assert irm.process_tiles(source, tmp_path / "out", irm.closing, irm.Disk(8)) == [
        tmp_path / "out" / "2.las"
    ]
    for number in range(4):
        assert_same(
            irm.read(tmp_path / "out" / f"{number}.las").values,
            irm.closing(whole, irm.Disk(8)).values[quarter == number],
            0,
        )


def test_the_ground_filter_agrees(survey, tmp_path):
    folder, whole, _ = survey
    irm.process_tiles(
        folder / "whole.laz", tmp_path / "a.laz", irm.ground_filter, tile_points=8000, max_width=25
    )
    assert (
        (laspy.read(tmp_path / "a.laz").classification == 2)
        == irm.ground_filter(whole, max_width=25)
    ).mean() >= 0.999


@pytest.mark.parametrize(
    ("operator", "element", "options"),
    [
        (irm.lomo, 2, {}),
        (irm.dilation, irm.Parabola(1), {}),
        (irm.dilation, irm.Line(5), {}),
        (irm.dilation, irm.Polar(irm.Disk(1), (0, 0)), {}),
        (irm.dilation, irm.Disk(1), {"at": "boundary"}),
    ],
)
def test_what_cannot_be_tiled_says_so(survey, tmp_path, operator, element, options):
    with pytest.raises(ValueError, match="cannot be tiled"):
        irm.process_tiles(survey[0] / "whole.laz", tmp_path / "a.laz", operator, element, **options)
    assert not list(tmp_path.iterdir())


@pytest.mark.filterwarnings("ignore")
def test_a_cluster_that_loses_a_worker(survey, tmp_path):
    from distributed import Client, LocalCluster

    (folder, whole, _), killed = survey, []
    settings = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with LocalCluster(**settings, silence_logs=50) as cluster, Client(cluster) as client:
        victim = min(client.run(os.getpid).values())

        def kill_midway(done):
            if done > 0.4 and not killed:
                killed.append(done)
                psutil.Process(victim).kill()

        with irm.progress(kill_midway):
            irm.process_tiles(
                folder / "whole.laz", tmp_path / "a.laz", irm.opening, irm.Disk(6), tile_points=2000
            )
        assert victim not in client.run(os.getpid, on_error="ignore").values()
    assert killed[0] < 0.6
    assert_same(irm.read(tmp_path / "a.laz").values, irm.opening(whole, irm.Disk(6)).values, 0)


@pytest.mark.parametrize(
    ("operator", "element"),
    [
        (irm.opening, irm.Disk(3)),
        (irm.gradient, irm.Ball(2).translated((4, 0))),
        (irm.alternating_sequential, [irm.Disk(1), irm.Disk(5)]),
        (irm.closing, irm.Parabola(3)),
    ],
)
def test_dask_images_equal_numpy_ones(operator, element):
    image = np.random.default_rng(0).random((2, 50, 70))
    image[image < 0.2] = np.nan
    lazy = operator(da.from_array(image, chunks=(1, 16, 9)), element, spacing=(1, 0.7))
    assert_same(lazy.compute(), operator(image, element, spacing=(1, 0.7)), 1e-12)


def test_a_corner_of_a_huge_zarr_image_is_computed_alone(tmp_path):
    import zarr

    store = zarr.create_array(
        tmp_path / "a.zarr", shape=(60_000, 60_000), chunks=(2000, 2000), dtype="u1"
    )
    store[1999, 5] = 9
    corner = irm.dilation(da.from_zarr(store), irm.Disk(2))[1990:2010, :20].compute()
    assert (corner.dtype, corner.sum(), corner[11, 5]) == (np.uint8, 9 * 13, 9)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("how", ["died", "was lost"])
def test_a_cluster_that_fails_is_named(how):
    import dask
    from distributed import Client, LocalCluster

    from napari_irregmorph.surveys.tiling.tasks import run_all

    settings = {"n_workers": 1, "host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        LocalCluster(**settings) as cluster,
        Client(cluster.scheduler_address, timeout=3),
    ):
        task, argument = (os._exit, 1) if how == "died" else (time.sleep, 2)

        def close(_):
            if how == "was lost":
                cluster.close()

        told = f"{cluster.scheduler_address} {how}"
        with irm.progress(close), pytest.raises(ConnectionError, match=told):
            run_all(task, [(argument,)] * 9)
