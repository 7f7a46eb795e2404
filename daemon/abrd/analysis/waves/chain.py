"""Where the norm and the other levels put each level's wave V: a hidden Markov chain over level."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from abrd.analysis.norms import NORMS, wave_v_norm
from abrd.analysis.presence.model.space import gaussian
from abrd.analysis.profiles import Profile
from abrd_protocol.arrays import Floats

# The ear may hear less than the stated level (a conductive loss) or the reference may be wrong.
LEVEL_LOSS_DB = (-20.0, 0.0, 20.0, 40.0, 60.0)
LEVEL_LOSS_SHARES = np.array((0.06, 0.7, 0.12, 0.07, 0.05))
# Ears that are late for another reason, anywhere in the range.
UNUSUAL_SHARE = 0.1
# Scatter of a step along the curve: a fixed part, and a part that grows with the step's length.
STEP_SD_MS, STEP_SD_MS_PER_DB = 0.06, 0.006
# Near a raised threshold the curve turns up sharply.
STEEP_SHARE, STEEP_MS_PER_DB = 0.15, 0.02
# A level that is off the curve altogether.
STRAY_SHARE = 0.015


def latency_priors(
    levels_db: Sequence[float],
    log_ratios: Sequence[Floats],
    latencies_ms: Floats,
    profile: Profile,
) -> Floats:
    """Levels x latencies, loudest first. A level's own trace has no say in its row."""
    alone = [_alone(level_db, latencies_ms, profile) for level_db in levels_db]
    anywhere = [LEVEL_LOSS_SHARES @ start for start in alone]
    seen = [_seen(*level) for level in zip(log_ratios, anywhere, strict=True)]
    steps = [
        _steps(*pair, len(latencies_ms), latencies_ms, profile) for pair in pairwise(levels_db)
    ]
    from_above = [LEVEL_LOSS_SHARES[:, None] * alone[0]]
    for likelihood, step in zip(seen, steps, strict=False):
        from_above.append(_unit(_move(from_above[-1] * likelihood, step)))
    from_below = [np.ones_like(alone[0])]
    for likelihood, step in zip(seen[::-1], steps[::-1], strict=False):
        from_below.append(_unit(_move(from_below[-1] * likelihood, step[:, ::-1])))
    on_curve = [
        _unit(np.sum(above * below, axis=0))
        for above, below in zip(from_above, from_below[::-1], strict=True)
    ]
    priors: Floats = (1 - STRAY_SHARE) * np.array(on_curve) + STRAY_SHARE * np.array(anywhere)
    return priors


def _unit(weights: Floats) -> Floats:
    weights = weights + 1e-200
    return weights / float(weights.sum())


def _alone(level_db: float, latencies_ms: Floats, profile: Profile) -> Floats:
    """Losses x latencies."""
    # Without a norm for the stimulus, its expected delay is itself uncertain.
    doubt_ms = 0.25 * profile.stimulus_delay_ms
    normal_ms, normal_sd_ms = wave_v_norm(profile, level_db)
    early_ms = np.minimum(latencies_ms - normal_ms, 0)
    late_ms = np.maximum(latencies_ms - normal_ms - 0.6 * NORMS[profile.name].late_ms, 0)
    unusual = _unit(gaussian(early_ms + late_ms, 2 * normal_sd_ms + doubt_ms))
    rows = []
    for loss_db in LEVEL_LOSS_DB:
        mean_ms, sd_ms = wave_v_norm(profile, level_db - loss_db)
        usual = _unit(gaussian(latencies_ms - mean_ms, float(np.hypot(1.2 * sd_ms, doubt_ms))))
        rows.append((1 - UNUSUAL_SHARE) * usual + UNUSUAL_SHARE * unusual)
    return np.array(rows)


def _seen(log_ratio: Floats, anywhere: Floats) -> Floats:
    ratio = np.exp(log_ratio - log_ratio.max())
    return _unit((1 - STRAY_SHARE) * ratio + STRAY_SHARE * float(ratio @ anywhere))


def _steps(
    louder_db: float, quieter_db: float, count: int, latencies_ms: Floats, profile: Profile
) -> Floats:
    """Losses x changes of latency, from the most negative to the most positive."""
    changes_ms = np.arange(1 - count, count) * float(latencies_ms[1] - latencies_ms[0])
    span_db = min(louder_db - quieter_db, 100.0)
    sd_ms = STEP_SD_MS + STEP_SD_MS_PER_DB * span_db
    rows = []
    for loss_db in LEVEL_LOSS_DB:
        usual_ms = (
            wave_v_norm(profile, quieter_db - loss_db)[0]
            - wave_v_norm(profile, louder_db - loss_db)[0]
        )
        usual = gaussian(changes_ms - usual_ms, sd_ms)
        steep = gaussian(changes_ms - usual_ms - STEEP_MS_PER_DB * span_db / 2, 2.2 * sd_ms)
        rows.append((1 - STEEP_SHARE) * _unit(usual) + STEEP_SHARE * _unit(steep))
    return np.array(rows)


def _move(weights: Floats, steps: Floats) -> Floats:
    return np.array(
        [np.convolve(step, row, mode="valid") for row, step in zip(weights, steps, strict=True)]
    )
