"""The triangle of a QR factorization, grown a block of rows at a time by Householder's reflections.

Unlike the normal equations, it does not square a matrix's condition. Both arrays hold columns:
R[j, k] is triangle[k, j].
"""

from ..glue.ieee import math
from ..glue.jit import Floats, inner
from .weighting import add_scaled, dot


@inner()
def absorb(triangle: Floats, block: Floats, rows: int, is_triangle: bool) -> None:
    """Add so many rows to the matrix, and spoil `block`. The last column is a right-hand side."""
    for j in range(len(block) - 1):
        column, pivot = block[j][: j + 1 if is_triangle else rows], triangle[j, j]
        square = dot(column, column)
        if square == 0.0:
            continue
        length = math.sqrt(pivot * pivot + square)
        length = -length if pivot > 0.0 else length
        head, triangle[j, j] = pivot - length, length
        for k in range(j + 1, len(block)):
            share = (head * triangle[k, j] + dot(column, block[k])) / (length * head)
            triangle[k, j] += share * head
            add_scaled(block[k][: column.size], share, column)


@inner()
def solve_forward(triangle: Floats, vector: Floats) -> None:
    """vector <- inverse(R') vector."""
    for i in range(vector.size):
        vector[i] = (vector[i] - dot(vector[:i], triangle[i])) / triangle[i, i]


@inner()
def solve_backward(triangle: Floats, vector: Floats) -> None:
    """vector <- inverse(R) vector."""
    for i in range(vector.size - 1, -1, -1):
        vector[i] /= triangle[i, i]
        add_scaled(vector[:i], -vector[i], triangle[i])


@inner()
def rotate(one: Floats, other: Floats, cos: float, sin: float) -> None:
    """In the plane of these two rows (Givens)."""
    for i in range(one.size):
        one[i], other[i] = cos * one[i] + sin * other[i], cos * other[i] - sin * one[i]
