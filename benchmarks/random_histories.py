"""Random jobs over all features of a service life, against a second implementation that shares no code with fepost.

    python benchmarks/random_histories.py 0 1999 --processes 2
    python benchmarks/random_histories.py --show 17

A job passes if each risk is within fepost's `risk_error` and the reference's own error, or if fepost warns that it
missed its tolerance. `share_lost` and the risks of phases state no error, and must be within the tolerance.
The jobs and the reference's values are kept in a cache, so a second run costs only fepost's time.
"""

import argparse
import hashlib
import os
import pickle
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

TESTS = Path(__file__).resolve().parents[1] / "tests"
sys.path.insert(0, str(TESTS))
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
from support.forward.risk import solve  # noqa: E402
from support.random_jobs.comparison import PASSING, compare  # noqa: E402
from support.random_jobs.jobs import make_job  # noqa: E402

VERDICTS = (*PASSING, "within the tolerance", "wrong", "refused", "crashed")
LISTED = 8


def cache_folder(root):
    """One for each state of the generator's and the reference's source."""
    paths = [
        path
        for name in ("forward", "random_jobs")
        for path in sorted((TESTS / "support" / name).glob("*.py"))
    ]
    source = b"".join(path.read_bytes() for path in paths if path.name != "comparison.py")
    folder = root / hashlib.sha256(source).hexdigest()[:12]
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def reference(seed, folder):
    """The job, its truth, and the processor time that they took."""
    path = folder / f"{seed}.pickle"
    if not path.exists():
        start, job = time.process_time(), make_job(seed)
        truth, unfinished = solve(job.life, job.by_phase), path.with_suffix(f".{os.getpid()}")
        unfinished.write_bytes(pickle.dumps((job, truth, time.process_time() - start)))
        unfinished.replace(path)
    return pickle.loads(path.read_bytes())


def judge(seed, folder, options):
    job, truth, seconds = reference(seed, folder)
    if not set(options.only) <= set(job.features) or set(options.without) & set(job.features):
        return None
    return seed, job.features, truth.sure, seconds, None if options.reference_only else compare(job, truth)


def show(seed, folder):
    job, truth, _ = reference(seed, folder)
    path = job.write(folder.parent / f"job-{seed}")
    print(f"{path.read_text(encoding='utf-8')}\n{path}\n{' '.join(job.features)}\n")
    outcome = compare(job, truth)
    for value in outcome.values:
        print("MISS" if value in outcome.misses else "ok  ", value)
    print(*([] if outcome.values else [truth]), *outcome.messages, sep="\n")
    print(f"{outcome.verdict}, in {outcome.seconds:.2f} s")
    return outcome.verdict in PASSING


def largest(title, numbers, form):
    top = sorted(numbers, key=lambda seed: -abs(numbers[seed]))[:LISTED]
    print(f"{title}:", ", ".join(f"{seed} ({numbers[seed]:{form}})" for seed in top))


def summarise_reference(rows):
    seconds, unsure = {row[0]: row[3] for row in rows}, [row[0] for row in rows if not row[2]]
    print(f"\n{len(rows)} jobs; the reference took {sum(seconds.values()):.0f} s of processor time")
    largest("its slowest, in s", seconds, ".1f")
    print(f"{len(unsure):6} reference unsure, and judged with its larger error:", *unsure)


def summarise_fepost(rows):
    outcomes = {row[0]: row[4] for row in rows}
    counts = Counter(each.verdict for each in outcomes.values())
    for verdict in VERDICTS:
        print(f"{counts[verdict]:6} {verdict}")
    print("warned:", *(seed for seed, each in outcomes.items() if each.verdict == "warned"))
    for title, warned in (("worst errors without a warning", False), ("worst errors with one", True)):
        errors = {
            seed: max((value.error for value in each.values if not value.within(0)), key=abs, default=0.0)
            for seed, each in outcomes.items()
            if (each.verdict == "warned") == warned
        }
        largest(title, errors, "+.1e")
    print(f"fepost took {sum(each.seconds for each in outcomes.values()):.0f} s of processor time")
    largest("its slowest, in s", {seed: each.seconds for seed, each in outcomes.items()}, ".1f")
    had = Counter(feature for row in rows for feature in row[1])
    failed = Counter(feature for row in rows if row[4].verdict not in PASSING for feature in row[1])
    if failed:
        largest("features that fail most often", {each: failed[each] / had[each] for each in failed}, ".0%")
    return not failed


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("first", type=int, nargs="?", default=0, help="seed")
    parser.add_argument("last", type=int, nargs="?", default=1999, help="seed, included")
    parser.add_argument(
        "--show", type=int, metavar="SEED", help="write one job to a folder, and print both results"
    )
    parser.add_argument("--processes", type=int, default=1)
    parser.add_argument("--cache", type=Path, default=Path(tempfile.gettempdir()) / "forward-cache")
    parser.add_argument("--reference-only", action="store_true", help="fill the cache, and do not run fepost")
    parser.add_argument("--only", nargs="+", default=[], metavar="FEATURE", help="jobs with all of these")
    parser.add_argument("--without", nargs="+", default=[], metavar="FEATURE", help="jobs with none of these")
    options = parser.parse_args()
    folder = cache_folder(options.cache)
    if options.show is not None:
        return show(options.show, folder)
    rows, seeds = [], range(options.first, options.last + 1)
    with ProcessPoolExecutor(options.processes) as pool:
        spread = pool.map if options.processes > 1 else map
        for row in filter(None, spread(partial(judge, folder=folder, options=options), seeds)):
            rows.append(row)
            seed, features, _, _, outcome = row
            if outcome and outcome.verdict not in PASSING:
                print(f"{seed} {outcome}\n    {' '.join(features)}", flush=True)
    summarise_reference(rows)
    return options.reference_only or summarise_fepost(rows)


if __name__ == "__main__":
    sys.exit(not main())
