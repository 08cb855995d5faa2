"""The joint score's run length and delay, from its exact law."""

import numpy as np

from plantmark.control.algebra import Array, factor, whitener
from plantmark.design.dither.brownian import carried_up
from plantmark.design.dither.curves import HIGHEST, Curves, column, thresholds_from
from plantmark.design.dither.run_length import chi_square_sum, run_length
from plantmark.detection.dither.joint import JointLaw

MOST_STATES = 720


def joint_curves(law: JointLaw, lag: int) -> Curves:
    # ℓ = constant + ½ xᵀ form x, with x = [z; e] normal under either law.
    matrix, constant = law.terms()
    m, V = len(law.live), factor(law.watermark_covariance)
    form = matrix[:m].T @ matrix[:m] - matrix[m : 2 * m].T @ matrix[m : 2 * m]
    white, none = whitener(law.live), np.zeros((len(V), m))
    live = np.block([[np.eye(m), np.zeros((m, V.shape[1]))], [none, V]])
    replayed = np.block([[white @ np.linalg.cholesky(law.replayed), -white @ law.M @ V], [none, V]])
    live_weights, replay_weights = (
        np.linalg.eigvalsh(x.T @ form @ x) / 2 for x in (live, replayed)
    )

    thresholds = thresholds_from(_step(live_weights) / 2)
    run_lengths = _mean_times(live_weights, constant, thresholds, -_live_drift(law, live_weights))
    # Taken as independent, which a replay's scores nearly are. Its first `lag` samples are mute.
    delays = _mean_times(replay_weights, constant, thresholds, law.kld) + lag
    return Curves(
        thresholds=column(thresholds),
        log_run_lengths=column(np.log(run_lengths)),
        delays=column(delays),
    )


def _live_drift(law: JointLaw, weights: Array) -> float:
    # For a faint watermark the sum cancels to round-off, and the two divergences are equal.
    return law.kld if law.kld < 1e-8 else -float(law.terms()[1] + weights.sum())


def _step(weights: Array) -> float:
    return min(float(np.sqrt(2 * np.sum(weights**2))) / 25, HIGHEST / MOST_STATES)


def _mean_times(weights: Array, constant: float, thresholds: Array, drift: float) -> Array:
    step = _step(weights)
    # Room for the constant, and for a large term of one sign to be cancelled by the other.
    # One sign's weights are always under ½, but round-off can say otherwise.
    margin = abs(constant) + 40 * min(max(weights.max(), 0), max(-weights.min(), 0), 0.5)
    law = chi_square_sum(
        weights, constant, step, MOST_STATES + 1 + int(min(margin / step, 10 * MOST_STATES))
    )
    states = np.unique(np.geomspace(1, MOST_STATES, 40).round().astype(int))
    exact_at = (states - 0.5) * step
    with np.errstate(divide="ignore"):
        exact = np.array([run_length(law, count, tilt=float(drift < 0)) for count in states])
    exact = np.clip(exact, 1, 1e200)
    # Straight lines fit the delay, but the run length's logarithm.
    if drift > 0:
        within = np.interp(thresholds, exact_at, exact)
    else:
        within = np.exp(np.interp(thresholds, exact_at, np.log(exact)))
    beyond = carried_up(np.maximum(thresholds, exact_at[-1]), exact_at[-1], exact[-1], drift)
    return np.where(thresholds <= exact_at[-1], within, beyond)
