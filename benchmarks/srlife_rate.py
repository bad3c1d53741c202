"""srlife's volume-flaw models on given tensors. It runs in srlife's own environment; see speed.py."""

import json
import sys
import time

import numpy as np
from srlife import damage


class Settings:
    def get_default(self, name, default):
        return True if name == "shear_sensitive" else default


class Material:
    VALUES = {
        "threshold_vol": 0,
        "strength_vol": 476,
        "modulus_vol": 10.4,
        "Nv": 20,
        "Bv": 1409,
        "c_bar": 0.82,
    }

    def __getattr__(self, name):
        return lambda temperatures: np.full_like(temperatures, self.VALUES[name])


def timed(model, tensors):
    """Tensors a second, and the risk. A held load takes two equal time steps here, and both are counted."""
    mandel = np.stack([tensors[:, [0, 1, 2, 4, 5, 3]] * np.repeat([1, 2**0.5], 3)] * 2)
    arguments = np.array([0.0, 1.0]), mandel, np.ones(mandel.shape[:2]), np.ones(len(tensors)), Material()
    best = np.inf
    for _ in range(3):
        start = time.perf_counter()
        logs = model.calculate_volume_flaw_element_log_reliability(*arguments, 1000 * 365.25 * 86400)
        best = min(best, time.perf_counter() - start)
    return 2 * len(tensors) / best, float(-logs.sum())


if __name__ == "__main__":
    given = np.load(sys.argv[1])
    pia = timed(damage.PIAModel(Settings(), cares_cutoff=False), given)
    shetty = timed(damage.SMMModelGriffithFlaw(Settings(), cares_cutoff=False), given[:200])
    print(json.dumps({"pia": pia, "shetty": shetty}))
