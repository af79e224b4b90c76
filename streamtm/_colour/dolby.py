"""Dolby Vision's reshaping of a base layer that is not ordinary YCbCr (profiles 5 and 10.0)."""

from dataclasses import dataclass

import numpy as np

from .._simd.floats import FloatArray, Matrix, Row

# From the Hunt-Pointer-Estevez cone space that the metadata's second matrix arrives in.
BT2020_FROM_LMS = np.array(
    [
        [3.06441879, -2.16597676, 0.10155818],
        [-0.65612108, 1.78554118, -0.12943749],
        [0.01736321, -0.04725154, 1.03004253],
    ]
)


@dataclass(frozen=True)
class Polynomial:
    coefficients: tuple[float, ...]  # lowest power first

    def __call__(self, own: FloatArray, signals: FloatArray) -> FloatArray:
        total = np.full_like(own, self.coefficients[-1])
        for coefficient in self.coefficients[-2::-1]:
            total = total * own + coefficient
        return total


@dataclass(frozen=True)
class Regression:
    """Multivariate multiple regression (MMR): powers of the three signals and of their four products."""

    constant: float
    weights: tuple[tuple[float, ...], ...]  # seven for each power

    def __call__(self, own: FloatArray, signals: FloatArray) -> FloatArray:
        a, b, c = signals
        total = np.full_like(own, self.constant)
        for power, weights in enumerate(self.weights, start=1):
            for weight, term in zip(weights, (a, b, c, a * b, a * c, b * c, a * b * c), strict=True):
                total += weight * term**power
        return total


@dataclass(frozen=True)
class PiecewiseCurve:
    pivots: tuple[float, ...]
    pieces: tuple[Polynomial | Regression, ...]  # one fewer than the pivots


@dataclass(frozen=True)
class Reshaping:
    curves: tuple[PiecewiseCurve, ...]
    offsets: Row
    to_signal: Matrix
    to_bt2020: Matrix

    def reshaped(self, signals: FloatArray) -> FloatArray:
        signals = np.clip(signals, 0, 1)
        result = np.empty_like(signals)
        for own, curve, row in zip(signals, self.curves, result, strict=True):
            row[:] = curve.pieces[0](own, signals)
            for pivot, piece in zip(curve.pivots[1:-1], curve.pieces[1:], strict=True):
                np.copyto(row, piece(own, signals), where=own >= pivot)
        return np.clip(result, 0, 1, out=result)
