"""Arithmetic on stacks of matrices.

Shapes throughout this package: C cells are independent recordings, such as a radar's range bins,
each with F frequency bands, M sensors and k sources. One narrowband recording has C = F = 1.
"""

import numpy as np

from pyctrex._utils.numerics import Array, FloatArray, IntArray, squared_norms


def diagonal(matrices: Array) -> FloatArray:
    """Return the diagonals of a stack of Hermitian matrices."""
    return np.asarray(matrices.real.diagonal(0, -2, -1))


def energies(matrices: Array) -> FloatArray:
    """Return the sum of squares of each matrix in a stack."""
    *stack, rows, columns = matrices.shape
    return squared_norms(matrices.reshape(*stack, rows * columns))


def multiply(matrices: Array | None, vectors: Array) -> Array:
    """Multiply by matrices, where None is the identity and one column stands for a diagonal."""
    if matrices is None:
        return vectors
    return np.asarray(matrices * vectors if matrices.shape[-1] == 1 else matrices @ vectors)


def of_cells(matrices: Array | None, cells: IntArray) -> Array | None:
    """Return the matrices of some cells, from a stack that has one for each or one for all."""
    return matrices if matrices is None or len(matrices) == 1 else matrices[cells]
