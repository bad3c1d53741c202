"""A quick sample of the random jobs of benchmarks/random_histories.py."""

import pytest
from support.forward.risk import solve
from support.random_jobs.comparison import compare
from support.random_jobs.jobs import make_job

# Quick ones, which between them have nearly every feature.
VARIED = [8, 25, 41, 45, 53, 55, 62, 77, 97, 100, 113, 138, 141, 144, 148, 149, 150, 157, 164, 165, 176]
HARD = {
    "thermal activation under a load that ends at zero": 39,
    "the parts lost in a proof test, with a hole's credit": 127,
    "the worst flaw of a hole, between the crack normals": 185,
    "a sine on a table, just past the assured life": 229,
    "late growth that counts although its own risk is negligible": 452,
    "a narrow range of open cracks": 477,
    "a cyclic term under two sines": 253,
    "a point that is far riskier than its stress suggests": 755,
    "three orientation rules that share an error": 925,
}


@pytest.mark.parametrize("seed", [*VARIED, *HARD.values()], ids=[*map(str, VARIED), *HARD])
def test_a_random_job_is_within_its_stated_error(seed):
    job = make_job(seed)
    outcome = compare(job, solve(job.life, job.by_phase))
    assert outcome.verdict == "within the stated error", f"{outcome}\n{' '.join(job.features)}"
