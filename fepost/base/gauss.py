"""Gauss-Legendre quadrature."""

from functools import cache

import numpy as np

from fepost.base.arrays import Floats


@cache
def gauss_legendre(count: int) -> tuple[Floats, Floats]:
    """Nodes and weights on [0, 1], exact for polynomials up to the degree 2·count − 1."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2
