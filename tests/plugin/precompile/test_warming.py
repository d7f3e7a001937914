"""Compiling ahead, in a background process."""

import os
import subprocess
import sys
import threading

import numba
import numpy as np
import pytest

import napari_irregmorph as irm
from napari_irregmorph.engine.kernels import sharing
from napari_irregmorph.plugin.precompile import compile_queue
from napari_irregmorph.plugin.precompile.widget_kernels import CALLS, KERNELS_OF
from napari_irregmorph.plugin.precompile.worker_process import CompilerProcess, can_start


def scan():
    """Enough samples for the radix sort, an uneven density, and one sample far too low."""
    rng = np.random.default_rng(0)
    coords = np.vstack([rng.uniform(0, 130, (16_000, 2)), rng.uniform(0, 2, (2000, 2))])
    return irm.Signal(coords, np.append(-50, rng.normal(0, 0.05, len(coords) - 1)))


def morphology(signal):
    irm.interpolate(irm.opening(signal, irm.Disk(2)), irm.Grid.covering(signal, spacing=9))


def adaptive(signal):
    irm.opening(signal, irm.tensor_ellipses(signal, max_radius=3, scale=3))


def tensor(signal):
    holed = np.where(np.eye(9), np.nan, 1.0)
    for f in (signal, holed):
        irm.opening(f, irm.tensor_ellipses(f, max_radius=3, scale=3, method="gaussian"))


JOBS = {
    "file": lambda signal: None,
    "morphology": lambda signal: irm.dilation(np.ones((9, 9), np.float32), irm.Disk(2)),
    "ground": irm.classify_ground,
    "adaptive": adaptive,
    "tensor": tensor,
    "sharpen": lambda signal: irm.sharpen(np.eye(9), irm.Parabola(1)),
    "line_profile": lambda signal: irm.dilation(irm.Profile.from_samples(range(9)), irm.Disk(2)),
    "distance": lambda signal: irm.distance_transform(np.eye(9)),
    "size_distribution": lambda signal: irm.granulometry(signal, [0, 1], base=3),
}


@pytest.mark.filterwarnings("ignore:.*far outside the range")
@pytest.mark.parametrize("name", JOBS)
def test_a_widget_lists_what_its_job_calls(monkeypatch, name):
    def job():
        signal = scan()
        if name != "distance":
            morphology(signal)
        JOBS[name](signal)

    def spy_on(kernel):
        def spy(*arguments):
            called.add((kernel, tuple(map(numba.typeof, arguments))))
            return kernel(*arguments)

        return spy

    job()  # Kernels cannot be compiled once the spies are in place.
    called = set()
    for module in [m for key, m in list(sys.modules.items()) if key.startswith(irm.__name__)]:
        for key, value in list(vars(module).items()):
            if isinstance(getattr(value, "compile", None), sharing.SharedCompile):
                monkeypatch.setattr(module, key, spy_on(value))
    job()
    assert called == {(CALLS[call].kernel, CALLS[call].kinds) for call in KERNELS_OF[name]}


def test_another_process_compiles_and_the_script_is_not_run_again(tmp_path):
    script = tmp_path / "unguarded.py"
    script.write_text(
        "import threading, psutil\n"
        "from napari_irregmorph.plugin.precompile import compile_queue, widget_kernels\n"
        "widget_kernels.KERNELS_OF['small'] = ['bounds']\n"
        "compile_queue.warm_up('small')\n"
        "[thread.join() for thread in threading.enumerate() if thread.name == 'warm-up']\n"
        "call = widget_kernels.CALLS['bounds']\n"
        "print(call.kernel.compile.is_ready(call.kinds), call.kernel.signatures,"
        " psutil.Process().children())\n"
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    output = subprocess.check_output([sys.executable, script], env=environment, text=True)
    assert output.strip() == "True [] []"


def test_the_process_ends_when_napari_does():
    with CompilerProcess()._process as process:
        process.stdin.close()  # As the system does when napari ends, or crashes.
        assert process.wait(120) == 0


@pytest.mark.parametrize(
    ("is_cached", "can_save", "starts"), [(True, True, 0), (False, False, 0), (False, True, 1)]
)
def test_a_process_is_started_only_if_it_can_help(monkeypatch, is_cached, can_save, starts):
    def refuse():
        attempts.append(1)
        raise PermissionError

    attempts, agenda, shared = [], compile_queue._Agenda(), CALLS["slide"].kernel.compile
    monkeypatch.setattr(shared, "is_ready", lambda kinds: is_cached)
    monkeypatch.setattr(shared._cache, "is_writable", can_save)
    monkeypatch.setattr(compile_queue, "CompilerProcess", refuse)
    for _ in range(2):  # After a failure, it is not tried again.
        others = set(threading.enumerate())
        agenda.add(["slide"], [])
        for thread in set(threading.enumerate()) - others:
            thread.join()
    assert len(attempts) == starts


def test_an_application_is_not_mistaken_for_python(monkeypatch):
    assert can_start()
    monkeypatch.setattr(sys, "executable", "/Applications/Viewer")
    assert not can_start()


def test_the_message_says_whether_the_code_is_saved(monkeypatch):
    shared = CALLS["slide"].kernel.compile
    monkeypatch.setattr(compile_queue, "awaited", list)
    assert compile_queue.compiling_message() == ""
    monkeypatch.setattr(compile_queue, "awaited", lambda: [shared])
    assert "later runs" in compile_queue.compiling_message()
    monkeypatch.setattr(shared._cache, "is_writable", False)
    assert "every session" in compile_queue.compiling_message()
