"""Dolby Vision's reshaping of a base layer that is not ordinary YCbCr (profiles 5 and 10.0)."""

from dataclasses import dataclass

import numpy as np

from .._simd.floats import FloatArray, Matrix, Row

# The metadata's second matrix leads to the Hunt-Pointer-Estevez cone space, and this one leads on from there.
BT2020_FROM_LMS = np.array(
    [
        [3.06441879, -2.16597676, 0.10155818],
        [-0.65612108, 1.78554118, -0.12943749],
        [0.01736321, -0.04725154, 1.03004253],
    ]
)


@dataclass(frozen=True)
class Polynomial:
    """A piece of a curve that depends only on the component that it reshapes."""

    coefficients: tuple[float, ...]  # The lowest power comes first.

    def __call__(self, component: FloatArray, signals: FloatArray) -> FloatArray:
        *lower_coefficients, highest_coefficient = self.coefficients
        total = np.full_like(component, highest_coefficient)
        for coefficient in reversed(lower_coefficients):
            total = total * component + coefficient
        return total


@dataclass(frozen=True)
class Regression:
    """A piece that sums powers of the three signals and of their four products. Dolby calls it MMR."""

    constant: float
    weights: tuple[tuple[float, ...], ...]  # There are seven for each power.

    def __call__(self, component: FloatArray, signals: FloatArray) -> FloatArray:
        a, b, c = signals
        total = np.full_like(component, self.constant)
        for power, weights in enumerate(self.weights, start=1):
            for weight, term in zip(weights, (a, b, c, a * b, a * c, b * c, a * b * c), strict=True):
                total += weight * term**power
        return total


@dataclass(frozen=True)
class PiecewiseCurve:
    pivots: tuple[float, ...]
    pieces: tuple[Polynomial | Regression, ...]  # One lies between each pivot and the next.


@dataclass(frozen=True)
class Reshaping:
    """A curve for each component, and the constants that decode their results. These go before and after PQ."""

    curves: tuple[PiecewiseCurve, ...]
    offsets: Row
    to_signal: Matrix
    to_bt2020: Matrix

    def reshaped(self, signals: FloatArray) -> FloatArray:
        """Applies the curves to three rows of signals from 0 to 1."""
        signals = np.clip(signals, 0, 1)
        result = np.empty_like(signals)
        for component, curve, row in zip(signals, self.curves, result, strict=True):
            first_piece, *later_pieces = curve.pieces
            inner_pivots = curve.pivots[1:-1]
            row[:] = first_piece(component, signals)
            for pivot, piece in zip(inner_pivots, later_pieces, strict=True):
                np.copyto(row, piece(component, signals), where=component >= pivot)
        return np.clip(result, 0, 1, out=result)
