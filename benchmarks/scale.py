"""The caller's share of a cluster run, and the memory of a large result. It needs Linux and the `cluster` extra.

    python benchmarks/scale.py [PART ...] [--folder SCRATCH] [--cells COUNT ...] [--outputs NAME ...]

Both figures are processor time or memory, so other work on the machine changes them little.
"""

import argparse
import compileall
import os
import subprocess
import sys
from itertools import product
from pathlib import Path

import tubes
from speed import job, measure, show

import fepost

# Runs a command, and prints the processor time that it and its children took.
WATCHER = """import os, subprocess, sys
done = subprocess.run(sys.argv[1:], capture_output=True, text=True)
if done.returncode:
    sys.exit(done.stderr)
print(os.times().children_user + os.times().children_system)"""


def processor_seconds() -> float:
    """Of this process, with the children in which it has read files."""
    return sum(os.times()[:4])


def cluster(options: argparse.Namespace) -> None:
    """The whole `fepost run` process against it and two workers, which have their imports behind them."""
    import dask
    from distributed import Client, LocalCluster

    # Dask's setting makes the workers slower, which would flatter the caller's share.
    dask.config.set({"distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None})
    keys = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    keys["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(**keys, env={"NUMBA_NUM_THREADS": "1"}) as local, Client(local) as client:

        def seconds(mesh: Path, output: str) -> tuple[float, float]:
            command = job(mesh, "-o", options.folder / output, "--scheduler", local.scheduler_address)
            before = sum(client.run(processor_seconds).values())
            caller = float(subprocess.check_output([sys.executable, "-c", WATCHER, *map(str, command)]))
            return caller, sum(client.run(processor_seconds).values()) - before

        seconds(tubes.in_pieces(options.folder, 1e4, 4, at_cells=True), "out.pvtu")
        for count, stress in product(options.cells or (1e6, 4e6), options.stress):
            pieces = 8 if count < 4e6 else 16
            mesh = tubes.in_pieces(options.folder, count, pieces, stress == "cell")
            print(f"  {count:g} cells in {pieces} partitions, {stress} stress", flush=True)
            for output in options.outputs:
                caller, workers = seconds(mesh, output)
                label = f"{output}: caller {caller:.2f} s, workers {workers:.1f} s; %"
                show(label, 100 * caller / (caller + workers), 10 if ".p" in output else None)


def memory(options: argparse.Namespace) -> None:
    """The peak resident memory of a run on one file with cell stress, recovery and output."""
    for count, quadratic in product(options.cells or (1e7,), (False, True)):
        label = f"{count:g} {'quadratic tetrahedra' if quadratic else 'linear bricks'}"
        mesh = tubes.saved(options.folder, count, quadratic, at_cells=True)
        (run,) = measure({label: job(mesh, "-o", options.folder / "out.vtu")}, 1).values()
        show(f"{label}, in GB", run.gigabytes, 6)


if __name__ == "__main__":
    parts = {each.__name__: each for each in (cluster, memory)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"{', '.join(parts)}; default all")
    parser.add_argument("--folder", type=Path, default=Path("out/benchmarks"), help="needs 7 GB")
    parser.add_argument("--cells", type=float, nargs="+", metavar="COUNT", help="in place of the usual sizes")
    parser.add_argument(
        "--outputs", nargs="+", default=["out.pvtu", "out.pvd", "out.vtu", "out.e"], metavar="NAME"
    )
    parser.add_argument("--stress", nargs="+", choices=["nodal", "cell"], default=["nodal", "cell"])
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    compileall.compile_dir(Path(fepost.__file__).parent, quiet=1)  # as pip does when it installs
    for chosen in arguments.parts or parts:
        print(f"\n{chosen}: {parts[chosen].__doc__}", flush=True)
        parts[chosen](arguments)
