"""Gauss-Legendre quadrature."""

from functools import cache

import numpy as np

from fepost.base.arrays import Floats


@cache
def gauss_legendre(count: int) -> tuple[Floats, Floats]:
    """Nodes and weights on [0, 1], exact for polynomials up to the degree 2·count − 1."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


@cache
def gauss_table(most: int) -> Floats:
    """For kernels, all rules of up to so many points: [count − 1, 0, i] is a node, and [count − 1, 1, i] its weight."""
    table = np.zeros((most, 2, most))
    for count in range(1, most + 1):
        table[count - 1, :, :count] = gauss_legendre(count)
    return table
