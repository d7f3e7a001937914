"""Control groups, numba's cache and progress."""

import runpy
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import numba
import numpy as np
import pytest
from numba.core.caching import IndexDataCacheFile

import napari_irregmorph as irm
from napari_irregmorph.engine import cgroups, memory, running
from napari_irregmorph.engine.backends.splines import fine_lattice, surface_backend
from napari_irregmorph.engine.kernels import jit, sharing
from napari_irregmorph.engine.kernels.search.fixed import Round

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
    double = fresh_kernel()
    assert double(2) == 4
    assert not double.compile.can_save


def test_a_kernel_that_another_is_compiling_is_not_compiled_again(fresh_kernel):
    first, second, kinds = fresh_kernel(), fresh_kernel(), (numba.int64,)
    with ThreadPoolExecutor() as pool, ExitStack() as held:
        assert first.compile._claim(held)
        assert not second.compile.if_free(kinds)
        result = pool.submit(second, 2)
        while second.compile not in sharing.awaited() and not result.done():
            time.sleep(0.01)
        first.compile._compile_or_load(kinds)
    assert (result.result(), len(second.stats.cache_hits)) == (4, 1)
    assert second.compile not in sharing.awaited()


@pytest.mark.parametrize("chunks", [1, 4])
def test_waiting_for_a_kernel_can_be_cancelled(fresh_kernel, chunks):
    def cancel(_):
        if double.compile in sharing.awaited():
            raise InterruptedError

    double = fresh_kernel()
    with ExitStack() as held, running.progress(cancel):
        double.compile._claim(held)
        with pytest.raises(InterruptedError):
            running.in_chunks(lambda start, _: double(start), chunks, 1)
    assert not double.signatures


def test_a_lock_that_is_never_released_does_not_stop_a_kernel(fresh_kernel, monkeypatch):
    monkeypatch.setattr(sharing, "_PATIENCE", 0.05)
    with ExitStack() as held:
        fresh_kernel().compile._claim(held)
        assert fresh_kernel()(2) == 4


def test_an_untested_numba_compiles_kernels_in_its_own_way(monkeypatch, tmp_path):
    assert (jit._shortcuts is not None) == (numba.version_info[:2] in jit._TESTED_NUMBAS)
    monkeypatch.setattr(numba, "version_info", (9, 0))
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(jit, "_shortcuts", jit._load_shortcuts())
    assert jit._shortcuts is None
    size = jit.by_first_argument({Round: lambda disk: disk.radius_squared})
    double = jit.helper(lambda x: 2 * x)

    def doubled_size(disk):
        return double(size(disk))

    doubled_size.__qualname__ = "doubled_size"  # It names a file.
    assert jit.kernel(doubled_size)(Round(3.0)) == 6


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
