"""Control groups, numba's cache and progress."""

import runpy

import numba
import numpy as np
import pytest
from numba.core.caching import IndexDataCacheFile

import napari_irregmorph as irm
from napari_irregmorph.engine import cgroups, memory
from napari_irregmorph.engine.backends.splines import fine_lattice, surface_backend

V1 = ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file")
V2 = ("memory.max", "memory.current", "inactive_file")


@pytest.mark.parametrize(
    ("names", "membership", "groups", "free"),
    [
        (V2, "0::/job/step", {"job/step": (9000, 1000, 0)}, 8000),
        (V2, "0::/job/step", {"job/step": ("max", 10, 0), "job": (9000, 4000, 0)}, 5000),
        (V2, "0::/job/step", {"job/step": (9000, 10, 0), "": (20_000, 19_000, 0)}, 1000),
        (V2, "0::/", {"": (9000, 8500, 6000)}, 6500),
        (V2, "0::/", {"": (9000, 9500, 0)}, 0),
        (V1, "5:cpu:/other\n4:memory:/job\n0::/", {"memory/job": (9000, 3000, 500)}, 6500),
        (V1, "4:memory:/docker/not_mounted", {"memory": (9000, 3000, 0)}, 6000),
    ],
)
def test_free_memory_is_the_least_under_any_limit(
    tmp_path, monkeypatch, names, membership, groups, free
):
    (tmp_path / "membership").write_text(membership)
    for group, (limit, usage, cached) in groups.items():
        folder = tmp_path / group
        folder.mkdir(parents=True, exist_ok=True)
        (folder / names[0]).write_text(f"{limit}\n")
        (folder / names[1]).write_text(f"{usage}\n")
        (folder / "memory.stat").write_text(f"anon 77\n{names[2]} {cached}\n")
    monkeypatch.setattr(cgroups, "_MOUNT", tmp_path)
    monkeypatch.setattr(cgroups, "_MEMBERSHIP", tmp_path / "membership")
    assert memory.available_bytes() == free


@pytest.fixture
def fresh_kernel(tmp_path, monkeypatch):
    """Makes the same kernel anew, as another process would, with its cache in ``tmp_path``."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    source = tmp_path / "doubling.py"
    source.write_text(
        "from napari_irregmorph.engine.kernels.jit import kernel\n"
        "@kernel\ndef double(x):\n    return 2 * x\n"
    )
    return lambda: runpy.run_path(str(source), run_name="__main__")["double"]


@pytest.mark.parametrize("kept", [0, 40])
@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_cut_cache_file_is_replaced(fresh_kernel, tmp_path, suffix, kept):
    fresh_kernel()(1)
    (path,) = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(path.read_bytes()[:kept])
    after_damage, healed = fresh_kernel(), fresh_kernel()
    assert after_damage(2) == healed(2) == 4
    assert (len(after_damage.stats.cache_hits), len(healed.stats.cache_hits)) == (0, 1)


@pytest.mark.parametrize("writing", ["_save_index", "_save_data"])
def test_a_full_disk_does_not_stop_a_kernel(fresh_kernel, monkeypatch, writing):
    def refuse(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(IndexDataCacheFile, writing, refuse)
    assert fresh_kernel()(2) == 4


IMAGE, DISK = np.random.default_rng(0).random((20, 20)), irm.Disk(2)


@pytest.mark.parametrize("at", [None, irm.Grid((9, 9))])
@pytest.mark.parametrize(
    "operator",
    [
        irm.dilation,
        irm.gradient,
        irm.opening,
        irm.white_tophat,
        lambda f, element, at: irm.alternating_sequential(f, [element], at=at),
    ],
)
def test_a_surface_reports_progress_as_its_passes_run(monkeypatch, operator, at):
    seen, at_start = [0.0], []
    for module, name in ((surface_backend, "exact_pass"), (fine_lattice, "flat_pass")):

        def watched(*arguments, work=getattr(module, name)):  # noqa: B008
            at_start.append(seen[-1])
            return work(*arguments)

        monkeypatch.setattr(module, name, watched)
    with irm.progress(seen.append):
        operator(irm.Surface.from_image(IMAGE), DISK, at=at)
    assert at_start[0] <= 0.25
    assert at_start[-1] < 0.7
    assert (np.diff(at_start) > 0).all()
    assert seen[-1] == 1


@pytest.mark.parametrize(
    "work",
    [
        lambda: irm.white_tophat(IMAGE, DISK),
        lambda: irm.dilation(IMAGE, DISK, at="boundary"),
        lambda: irm.lomo_edges(IMAGE, 2),
        lambda: irm.is_lomo(IMAGE, 2),
        lambda: irm.saddle_regions(IMAGE, 2),
        lambda: irm.granulometry(IMAGE, [0, 1, 2]),
        lambda: irm.tensor_ellipses(IMAGE, max_radius=3, scale=2),
        lambda: irm.distance_transform(IMAGE > 0.2, signed=True),
        lambda: irm.closing(irm.Profile.from_samples(IMAGE[0]), DISK),
    ],
)
def test_only_the_last_report_says_that_all_is_done(work):
    seen = []
    with irm.progress(seen.append):
        work()
    assert max(seen[:-1]) < seen[-1] == 1
