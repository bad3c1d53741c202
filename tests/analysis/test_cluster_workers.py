"""What a cluster's workers do for a run, and which workers are refused. All clusters are on 127.0.0.1."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import pyvista as pv
from support.partition_files import as_grid, centres, stress_at, write_decomposed, write_pvtu

import fepost
from fepost.base.workers import map_tasks, open_workers
from fepost.output.fields.writers import write_fields
from fepost.readers.raw import FileReader

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs signals and /proc")

PACKAGE = Path(fepost.__file__).parent
KEYS = {"material": "alumina-pnc", "length_unit": "mm", "stress_unit": "MPa", "times": ["1 s", "1 yr"]}
FLAGS = "--material alumina-pnc --length-unit mm --stress-unit MPa --time 1s --time 1yr --json".split()  # noqa: SIM905
# `fepost run`, which also tells what it opened for writing, and whether it imported VTK.
WATCHED = """import json, sys
from fepost.cli.main import main
written = []
sys.addaudithook(lambda event, a: event == "open" and "w" in str(a[1]) and written.append(str(a[0])))
status = main(sys.argv[1:])
print(json.dumps({"written": written, "vtk": "vtkmodules" in sys.modules}), file=sys.stderr)
sys.exit(status)"""


def local_cluster(workers):
    return distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        dashboard_address=None,
        host="127.0.0.1",
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )


@pytest.fixture(scope="module")
def cluster():
    with local_cluster(2) as running:
        yield running


def partitioned(folder, kind="cells"):
    """In more partitions than are joined at once."""
    data = as_grid("quad4", (20, 3)) if kind == "plane" else as_grid("hex8", (20, 3, 3))
    owner = (centres(data)[:, 0] // 2).astype(int)
    if kind == "exodus":
        return write_decomposed(folder / "in.e", data, owner, centres(data)[:, 2] > 2)
    if kind == "cells":
        data.cell_data["stress"] = stress_at(centres(data))
    else:
        data.point_data["stress"] = stress_at(data.points)
    return write_pvtu(folder / "in.pvtu", data, owner)


def run(folder, *words):
    """In a process of its own, with another working folder than the workers'."""
    done = subprocess.run(
        [sys.executable, "-c", WATCHED, "run", *words, *FLAGS],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(PACKAGE.parent)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr[-2000:]
    return json.loads(done.stdout), json.loads(done.stderr.splitlines()[-1])


def contents(folder):
    return {str(path.relative_to(folder)): path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.mark.parametrize(
    ("kind", "name"), [("cells", "out.pvtu"), ("plane", "out.pvd"), ("exodus", "out.pvtu")]
)
def test_the_workers_read_and_write_and_give_the_bytes_of_one_process(cluster, tmp_path, kind, name):
    words = [partitioned(tmp_path, kind).name, *["--geometry", "axisymmetric"] * (kind == "plane")]
    # A kernel that has just been compiled may round otherwise than the same one from the cache.
    run(tmp_path, *words, "-o", f"first/{name}")
    alone, seen_alone = run(tmp_path, *words, "-o", f"alone/{name}")
    shared, seen = run(tmp_path, *words, "-o", f"shared/{name}", "--scheduler", cluster.scheduler_address)
    assert shared == alone
    assert contents(tmp_path / "shared") == contents(tmp_path / "alone")
    pieces = [[path for path in each["written"] if ".drafts" in path] for each in (seen_alone, seen)]
    assert len(pieces[0]) >= 10 and not pieces[1]
    assert seen_alone["vtk"] == (kind != "exodus") and not seen["vtk"]


def test_the_workers_give_the_fields_of_a_single_file(cluster, streamed, tmp_path, monkeypatch):
    for name in ("out.vtu", "out.e"):
        streamed.save(tmp_path / "alone" / name)
        with monkeypatch.context() as patch:
            patch.delattr(FileReader, "__call__")
            write_fields(streamed, tmp_path / "shared" / name, cluster.scheduler_address)
        alone, shared = (pv.read(tmp_path / folder / name) for folder in ("alone", "shared"))
        alone, shared = (each if name == "out.vtu" else each.combine() for each in (alone, shared))
        assert alone.n_cells == 180 and "risk" in alone.array_names
        np.testing.assert_array_equal(shared.cells, alone.cells)
        for array in {*alone.point_data, *alone.cell_data}:
            np.testing.assert_allclose(shared[array], alone[array], rtol=1e-12)


def test_a_worker_that_cannot_see_a_folder_is_refused_before_any_work(cluster, tmp_path, monkeypatch):
    path, address = partitioned(tmp_path), cluster.scheduler_address
    (tmp_path / "only-here").mkdir()
    monkeypatch.chdir(tmp_path)
    own = Path("/proc/self/cwd")  # another folder in each process
    with pytest.raises(
        fepost.InputError, match=r"worker tcp://\S+ cannot see the input /proc/self/cwd/in.pvtu"
    ):
        fepost.assess(own / path.name, scheduler=address, **KEYS)
    (tmp_path / "in_3.vtu").write_text("reading this would be refused in other words")
    with pytest.raises(fepost.InputError, match="cannot see the output folder /proc/self/cwd/only-here"):
        fepost.assess(path, scheduler=address, output=own / "only-here" / "out.pvtu", **KEYS)
    with pytest.raises(fepost.InputError, match="in_3.vtu is damaged"):
        fepost.assess(path, scheduler=address, **KEYS)


def hooked(result, number, action):
    """Have the worker call `action`, a Python statement, before it loads this partition."""
    source = "exec(action, {}) or load()"
    result.partitions[number] = partial(eval, source, {"action": action, "load": result.partitions[number]})


@pytest.fixture
def streamed(tmp_path):
    return fepost.assess(partitioned(tmp_path, "nodes"), output=tmp_path / "out" / "risk.pvd", **KEYS)


def test_an_output_is_whole_although_a_worker_dies_while_writing(cluster, streamed, tmp_path):
    mark = tmp_path / "died"
    once = f"import os\nif not os.path.exists('{mark}'): open('{mark}', 'w'); os.kill(os.getpid(), 9)"
    write_fields(streamed, tmp_path / "sound" / "risk.pvd", cluster.scheduler_address)
    hooked(streamed, 6, once)
    write_fields(streamed, tmp_path / "wounded" / "risk.pvd", cluster.scheduler_address)
    assert mark.exists() and contents(tmp_path / "wounded") == contents(tmp_path / "sound")


def test_a_worker_that_outlasts_an_interrupt_touches_no_output(cluster, streamed, tmp_path):
    out, go, load = tmp_path / "out", tmp_path / "go", streamed.partitions[4]
    before = contents(out)
    hooked(
        streamed,
        4,
        f"import os, time\nos.kill({os.getpid()}, {signal.SIGUSR1:d})\n"
        f"while not os.path.exists('{go}'): time.sleep(0.01)",
    )
    earlier = signal.signal(signal.SIGUSR1, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            write_fields(streamed, out / "risk.pvd", cluster.scheduler_address)
        assert contents(out) == before
        streamed.partitions[4] = load
        streamed.save(out / "risk.pvd")  # into the run folder that the interrupted one had
        after = contents(out)
    finally:
        go.touch()
        signal.signal(signal.SIGUSR1, earlier)
    with distributed.Client(cluster, set_as_default=False) as client:
        while any(client.run(lambda dask_worker: dask_worker.state.executing_count).values()):
            time.sleep(0.05)
    assert contents(out) == after


@contextmanager
def other_worker(cluster, folder, file, text):
    """A worker with a copy of fepost, to one of whose files this text is added."""
    shutil.copytree(PACKAGE, folder / "fepost", ignore=shutil.ignore_patterns("__pycache__"))
    with (folder / "fepost" / file).open("a") as source:
        source.write(text)
    command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address]
    command += ["--host", "127.0.0.1", "--no-dashboard", "--no-nanny", "--nthreads", "1"]
    command += ["--dashboard-address", "127.0.0.1:0"]
    environment = os.environ | {"PYTHONPATH": str(folder)}
    with subprocess.Popen(command, cwd=folder, env=environment, stderr=subprocess.DEVNULL) as worker:
        try:
            yield
        finally:
            worker.kill()


@pytest.mark.parametrize(
    ("file", "text", "message"),
    [
        ("base/version.py", '__version__ = "0.0.7"\n', "runs fepost 0.0.7 from"),
        ("mesh/recovery.py", "REACH = 5\n", "runs another build of fepost"),
        ("__init__.py", "import not_installed\n", "cannot import fepost .*not_installed"),
    ],
)
def test_a_worker_with_another_fepost_is_refused(tmp_path, file, text, message):
    with local_cluster(0) as empty, other_worker(empty, tmp_path, file, text):
        with pytest.raises(fepost.InputError, match=message):
            map_tasks(Path.touch, [tmp_path / "work"], empty.scheduler_address)
        with pytest.raises(fepost.InputError, match=message):
            fepost.assess(partitioned(tmp_path), scheduler=empty.scheduler_address, **KEYS)
    assert not (tmp_path / "work").exists()


def test_a_copy_elsewhere_is_accepted_until_it_changes_under_its_worker(tmp_path):
    with local_cluster(0) as empty, other_worker(empty, tmp_path, "__init__.py", ""):
        assert map_tasks(np.negative, [1, 2], empty.scheduler_address) == [-1, -2]
        (tmp_path / "fepost" / "new.py").touch()
        with pytest.raises(fepost.InputError, match="has since been changed"):
            map_tasks(np.negative, [1], empty.scheduler_address)


def test_a_wrong_worker_that_joins_later_does_no_work(tmp_path):
    with local_cluster(1) as running, open_workers(running.scheduler_address) as workers:
        running.scale(0)
        running.sync(running._correct_state)
        with (
            other_worker(running, tmp_path, "mesh/recovery.py", "REACH = 5\n"),
            pytest.raises(fepost.InputError, match=r"The worker tcp://\S+ runs another build"),
        ):
            workers.submit((tmp_path / "work").touch).result()
    assert not (tmp_path / "work").exists()
