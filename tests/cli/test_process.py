"""The program as a process: start-up, interruption, and the kernel cache."""

import os
import signal
import subprocess
import sys

import numpy as np
import pytest
from conftest import ROOT
from support.samples import box, series

from fepost.base import jit

PROGRAM = [sys.executable, "-m", "fepost"]


def imported(*words):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", *PROGRAM[1:], *words], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr[-500:]
    return {line.split("|")[-1].strip() for line in done.stderr.splitlines()}


def test_help_and_a_small_run_import_little(tmp_path):
    assert not imported("--help") & {"numpy", "pydantic", "numba"}
    heavy = {"pyvista", "matplotlib", "netCDF4", "h5py", "scipy.optimize", "scipy.stats", "dask"}
    heavy |= {"jinja2", "meshio"}
    assert not imported("run", ROOT / "examples_meshes/overpack.toml", "-o", tmp_path / "out.vtu") & heavy


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_run_keeps_the_earlier_output(tmp_path, stop):
    random, grid = np.random.default_rng(0), box((12, 12, 12), (9, 9, 9), lambda p: p[:, 0])
    path = series(tmp_path, grid, range(4), stress=random.normal(size=(4, grid.n_points, 6)) * 50)
    out = tmp_path / "out" / "risk.vtu"
    out.parent.mkdir()
    out.write_text("earlier")
    flags = "--material alumina-pnc --length-unit mm --stress-unit MPa --time 1yr --history transient --time-unit s"
    command = [
        *PROGRAM,
        "run",
        path,
        *flags.split(),
        "--criterion",
        "shetty",
        "--tolerance",
        "1e-6",
        "-o",
        out,
    ]

    def heed_ctrl_c():  # a shell's background job inherits the order to ignore it
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, preexec_fn=heed_ctrl_c) as run:
        try:
            while "Compiling" in run.stderr.readline():  # the first line of progress shows that it is at work
                pass
            run.send_signal(stop)
            error = run.communicate(timeout=120)[1]
        finally:
            run.kill()
    assert run.returncode == 130 and "Interrupted" in error and "Traceback" not in error
    assert [each.read_text() for each in out.parent.iterdir()] == ["earlier"]


@pytest.mark.skipif(os.name != "posix", reason="needs file modes")
def test_the_last_resort_for_the_cache_is_private(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    folder = jit._private_cache()
    assert os.stat(folder).st_mode & 0o777 == 0o700
    os.chmod(folder, 0o777)
    with pytest.raises(PermissionError):
        jit._private_cache()
