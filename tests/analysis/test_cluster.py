"""Partitioned results: a piece at a time, and on a cluster of separate processes."""

import os
import signal
import threading
import time

import numpy as np
import pytest
import pyvista as pv
from support.samples import POWER, along_x, assess, box, material

import fepost

FLAWS = material("volume", "surface", growth=POWER)
KEYS = {"times": [0, 1, 1e3, 1e8], "target": 0.01}


@pytest.fixture(scope="module")
def whole():
    return box((16, 4, 4), (8, 2, 2), lambda p: along_x(50 + 3 * p[:, 0] + 8 * p[:, 1] * p[:, 2]))


@pytest.fixture(scope="module")
def pieces(whole, tmp_path_factory):
    folder, slab = tmp_path_factory.mktemp("pieces"), (whole.cell_centers().points[:, 0] + 4).astype(int)
    for number in range(8):
        whole.extract_cells(slab == number).save(folder / f"piece{number}.vtu")
    sources = "".join(f'<Piece Source="piece{number}.vtu"/>' for number in range(8))
    (folder / "all.pvtu").write_text(
        '<VTKFile type="PUnstructuredGrid"><PUnstructuredGrid><PPointData>'
        '<PDataArray type="Float64" Name="stress" NumberOfComponents="6"/></PPointData>'
        f'<PPoints><PDataArray type="Float64" NumberOfComponents="3"/></PPoints>{sources}'
        "</PUnstructuredGrid></VTKFile>"
    )
    return folder / "all.pvtu"


def test_pieces_give_the_whole(whole, pieces, tmp_path):
    joined, streamed = (
        assess(whole, FLAWS, **KEYS),
        assess(pieces, FLAWS, output=tmp_path / "out.pvtu", **KEYS),
    )
    assert len(streamed.partitions) == 8
    for key in ("risk", "cells", "area_mm2", "volume_mm3", "peak_stress_mpa", "allowable_load_factor"):
        assert getattr(streamed, key) == pytest.approx(getattr(joined, key), rel=2e-4), key
    written = pv.read(tmp_path / "out.pvtu")
    assert (written["risk"].sum(), written["origin_probability"].sum()) == pytest.approx(
        (streamed.risk[-1], 1)
    )
    assert written["risk"][streamed.hot_spots[0].cell] == pytest.approx(np.max(written["risk"]))


def test_a_cluster_gives_the_same_even_if_a_worker_dies(pieces, tmp_path):
    distributed = pytest.importorskip("distributed")
    alone = assess(pieces, FLAWS, output=tmp_path / "out.pvtu", **KEYS).to_dict()
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None, "host": "127.0.0.1"}
    with (
        distributed.LocalCluster(**options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        killed = []

        def kill_a_busy_worker():
            pids, deadline = client.run(os.getpid), time.monotonic() + 120
            while not killed and time.monotonic() < deadline:
                for address in [address for address, tasks in client.processing().items() if tasks][:1]:
                    os.kill(pids[address], signal.SIGKILL)
                    killed.append(address)
                time.sleep(0.01)

        killer = threading.Thread(target=kill_a_busy_worker)
        killer.start()
        wounded = assess(pieces, FLAWS, scheduler=cluster.scheduler_address, **KEYS).to_dict()
        killer.join()
        assert killed and wounded == alone
        assert assess(pieces, FLAWS, scheduler=cluster.scheduler_address, **KEYS).to_dict() == alone


def test_a_bad_scheduler_address_is_refused(pieces):
    pytest.importorskip("distributed")
    with pytest.raises(fepost.InputError, match="Cannot reach"):
        assess(pieces, FLAWS, scheduler="no-such-protocol://127.0.0.1:1")
