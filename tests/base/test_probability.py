"""Risk of rupture and failure probability."""

import math

import numpy as np
import pytest

from fepost.base.probability import probability_of, risk_of

# (risk, probability). The small ones follow the series R − R²/2, which 1 − exp(−R) would lose.
PAIRS = [(0.0, 0.0), (1e-300, 1e-300), (1e-10, 1e-10 - 5e-21), (math.log(2), 0.5), (math.inf, 1.0)]


@pytest.mark.parametrize(("risk", "probability"), PAIRS)
def test_numbers_keep_their_digits(risk, probability):
    assert probability_of(risk) == pytest.approx(probability, rel=1e-14, abs=0)
    assert risk_of(probability) == pytest.approx(risk, rel=1e-14, abs=0)


@pytest.mark.filterwarnings("error")
def test_arrays_convert_without_a_warning_at_certain_failure():
    risks, probabilities = np.array(PAIRS).T
    assert probability_of(risks) == pytest.approx(probabilities, rel=1e-14, abs=0)
    assert risk_of(probabilities) == pytest.approx(risks, rel=1e-14, abs=0)


@pytest.mark.parametrize("convert", [probability_of, risk_of])
@pytest.mark.parametrize("zero", [0, 0.0, -0.0, np.float64(0)])
def test_zero_is_a_plain_float_without_a_sign(convert, zero):
    assert repr(convert(zero)) == "0.0"
