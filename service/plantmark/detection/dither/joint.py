"""The published score: Naha, Teixeira, Ahlén and Dey, "Sequential detection of Replay attacks"."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from plantmark.control.algebra import Array, Mask, stationary_covariance, symmetric, whitener
from plantmark.control.lanes import Lanes, Values
from plantmark.control.system import System
from plantmark.detection.dither.score import Draw, Score
from plantmark.detection.dither.tuning import Tuning


def replay_covariance(system: System, watermark_covariance: Array) -> Array:
    # Σ̃ = Σγ + 2 C X Cᵀ,  X = G X Gᵀ + B Σe Bᵀ
    B, C = system.model.B, system.model.C
    X = stationary_covariance(system.drift_dynamics(), B @ watermark_covariance @ B.T)
    return symmetric(system.kalman.innovation_covariance + 2 * C @ X @ C.T)


def echo_matrix(system: System, lag: int) -> Array:
    # M = C G^(lag − 1) B
    drift = np.linalg.matrix_power(system.drift_dynamics(), lag - 1)
    return np.asarray(system.model.C @ drift @ system.model.B)


@dataclass(frozen=True)
class JointLaw:
    """Live, γ ~ N(0, live). Replayed, γ ~ N(−M e, replayed), given the e of `lag` samples ago."""

    live: Array
    replayed: Array
    M: Array
    watermark_covariance: Array

    @classmethod
    def of(cls, system: System, watermark_covariance: Array, lag: int) -> "JointLaw":
        M = echo_matrix(system, lag)
        replayed = replay_covariance(system, watermark_covariance) - M @ watermark_covariance @ M.T
        return cls(system.kalman.innovation_covariance, replayed, M, watermark_covariance)

    @property
    def kld(self) -> float:
        # ½ [tr(Σγ⁻¹ Σ̃) − m − log det(Σγ⁻¹ (Σ̃ − M Σe Mᵀ))]
        white = whitener(self.live)
        excess = np.linalg.eigvalsh(white @ (self.replayed - self.live) @ white.T)
        echo = white @ self.M
        known = np.trace(echo @ self.watermark_covariance @ echo.T)
        return float(known + np.sum(excess - np.log1p(excess))) / 2

    def terms(self, present: Mask | None = None) -> tuple[Array, float]:
        """A matrix from [z; e] to three whitened vectors, and the densities' constant.

        The vectors are γ under the live law, γ + M e under the replayed one, and −M e.
        """
        seen = np.arange(len(self.live)) if present is None else np.flatnonzero(present)
        innovation, M = np.linalg.cholesky(self.live)[seen], self.M[seen]
        live, replayed = (whitener(law[seen][:, seen]) for law in (self.live, self.replayed))
        matrix = np.block(
            [
                [live @ innovation, np.zeros_like(M)],
                [replayed @ innovation, replayed @ M],
                [np.zeros_like(innovation), -live @ M],
            ]
        )
        return matrix, float(np.sum(np.log(np.diag(replayed) / np.diag(live))))


class JointScore(Score):
    """ℓₖ = log N(γₖ; −M eₖ₋lag, Σ̃ − M Σe Mᵀ) − log N(γₖ; 0, Σγ)"""

    STATE = ("_sent",)

    def __init__(self, law: JointLaw, tuning: Tuning, lanes: Lanes) -> None:
        super().__init__(1, [])
        self._law, self._lanes, self._lag = law, lanes, tuning.lag
        self._terms = law.terms()
        self._sent: deque[Values] = deque()

    def forget(self) -> None:
        self._sent.clear()

    def update(self, z: Values, present: Mask | None, sent: Values, draw: Draw | None) -> Values:
        self._sent.append(sent)
        e = self._sent.popleft() if len(self._sent) >= self._lag else None
        if draw is None or e is None or (present is not None and not present.any()):
            self.heard = self.expected = 0.0
            return [0.0]
        matrix, constant = self._terms if present is None else self._law.terms(present)
        values = self._lanes.values(matrix.dot([*z, *e]))
        m = len(values) // 3
        squares = heard = expected = 0.0
        for i in range(m):
            live, replayed, echo = values[i], values[m + i], values[2 * m + i]
            squares = squares + live * live - replayed * replayed
            heard = heard + live * echo
            expected = expected + echo * echo
        self.heard, self.expected = heard, expected
        # A clipped watermark tells less. A power of at most 1 keeps the ratio's mean at most 1.
        gates = draw[2]
        return [(constant + squares / 2) * (sum(gates) / len(gates))]
