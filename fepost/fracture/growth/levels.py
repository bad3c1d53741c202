"""Which samples of a history matter most at a point. It shapes the rule over crack normals, and decides no result."""

import math

from fepost.base.arrays import Floats
from fepost.base.jit import kernel
from fepost.fracture.growth.rates import NOTHING, level, parameters_at, rate
from fepost.fracture.growth.records import UNITY, Laws, M, Samples
from fepost.fracture.growth_laws import ONE_SECOND

_SHARE_OF_SEGMENTS = 0.4  # of the time to its two neighbours, for which a sample is taken to be held


@kernel
def sample_levels(samples: Samples, laws: Laws, stress: Floats, temperature: Floats, out: Floats) -> None:
    """out[point, sample] ≈ ln H of a flaw that feels only stress[point, sample], for that sample's share of time.

    `temperature` is (field, point).
    """
    for run in samples.runs:
        law = laws.laws[run.environment]
        for k in range(run.first, run.last + 1):
            time = samples.duration[k] + (samples.duration[k + 1] if k < run.last else 0.0)
            time *= _SHARE_OF_SEGMENTS * run.count
            for point in range(len(stress)):
                out[point, k] = NOTHING
                if stress[point, k] <= 0:
                    continue
                here = 0.0
                for term in range(2):
                    field = samples.temperature_field[k, term]
                    here += samples.temperature_weight[k, term] * (
                        1.0 if field == UNITY else temperature[field, point]
                    )
                parameters, log_stress = (
                    parameters_at(laws, 0, run.environment, here),
                    math.log(stress[point, k]),
                )
                m, y = parameters[M], level(log_stress - law.log_overload, parameters)
                speed, fall = rate(laws, run.environment, y, log_stress, parameters, NOTHING)
                fall = max(fall, 3 / m)
                grown = math.log1p(fall * speed * time) / fall
                if law.threshold:
                    grown = min(grown, -m * math.log(law.threshold))
                if law.cyclic_n and law.kind != ONE_SECOND:
                    used = 2 * log_stress + math.log(run.count) - law.cyclic_log_B
                    grown = max(grown, m * used / (law.cyclic_n - 2))
                out[point, k] = y + grown
