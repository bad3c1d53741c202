"""What each of a job's phases adds to the risk."""

import numpy as np

from fepost.analysis.job import Job
from fepost.analysis.results import PhaseResult
from fepost.fracture.history import RiskQuery


def end_queries(job: Job) -> list[RiskQuery]:
    """For each phase that has begun by the latest time, the risk up to its end.

    Up to the last proof test that is the risk of the parts that are lost, and after it that of the survivors.
    """
    latest, proved = max(job.times), -1 if job.last_proof is None else job.last_proof
    queries = [RiskQuery(latest, lost=number <= proved, through=number) for number in range(job.phases_begun)]
    # Two of them are asked anyway.
    return [
        each._replace(through=None)
        if each.through == proved or (each.through == len(queries) - 1 and not each.lost)
        else each
        for each in queries
    ]


def phase_results(job: Job, risks: list[float]) -> list[PhaseResult]:
    """From the whole part's risks for `end_queries`."""
    lost = 0 if job.last_proof is None else job.last_proof + 1
    added = np.zeros((2, len(job.phases)))
    for row, (first, last) in zip(added, ((0, lost), (lost, len(risks))), strict=True):
        # Each is within the tolerance, so one may seem to fall a little.
        row[first:last] = np.diff(np.minimum.accumulate(risks[first:last][::-1])[::-1], prepend=0.0)
    total = added[1].sum()
    return [
        PhaseResult(
            job.phase_name(number),
            None if start < 0 else start,
            phase.duration,
            phase.proof,
            float(added[1, number]),
            float(added[1, number] / total) if total else 0.0,
            float(added[0, number]),
        )
        for number, (phase, start) in enumerate(zip(job.phases, job.clock.starts, strict=True))
    ]
