"""A series' levels, moved onto one another and summed. What replicates stays, and noise fades."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from abrd.analysis.norms import NORMS
from abrd.analysis.presence.model.likelihood import as_shares
from abrd.analysis.presence.model.weighing import Setting
from abrd.analysis.waves.outline import Outline
from abrd_protocol.arrays import Floats


@dataclass(frozen=True, kw_only=True)
class Stack:
    """The weighted mean of the levels, with the timing of the clearest one."""

    clearest: int
    level_db: float
    lags_ms: Floats
    """How much later each level's response is."""
    lag_errors_ms: Floats
    times_ms: Floats
    wave_uv: Floats
    """The mean of the outlines."""
    bumps_uv: Floats
    """How far a wave stands out of that mean, at each time."""
    seen_uv: Floats
    """The same in the mean of the traces themselves, which lean on nothing that is usual."""
    noise_uv: float
    """The SD of the noise in `seen_uv`."""


def stack_of(outlines: Sequence[Outline], setting: Setting) -> Stack:
    space, profile = setting.space, setting.profile
    weights = as_shares(np.sqrt([outline.clarity + 1e-9 for outline in outlines]))
    clearest = int(weights.argmax())
    lags_ms, errors_ms = np.zeros((2, len(outlines)))
    for step, end in ((1, len(outlines)), (-1, -1)):
        pattern = outlines[clearest].response.features
        for index in range(clearest + step, end, step):
            last, outline = index - step, outlines[index]
            move_ms, errors_ms[index] = _lag_ms(pattern, outlines[last], outline, setting)
            lags_ms[index] = lags_ms[last] + move_ms
            # The earlier levels fade from the pattern, since the waveform changes with level.
            pattern = space.shifted(pattern, np.array([move_ms]))[0] / 2 + outline.response.features

    def mean_of(rows: Iterable[Floats]) -> Floats:
        pairs = zip(rows, lags_ms, strict=True)
        moved = [np.interp(space.times_ms + ms, space.times_ms, row) for row, ms in pairs]
        return np.asarray(weights @ moved)

    # Narrower than a wave, so that two which have nearly fused still stand apart.
    width_ms = 0.7 * profile.broadening * NORMS[profile.name].wave_width_ms
    bumps_uv, seen_uv, noises_uv = zip(*(each.bumps_uv(width_ms) for each in outlines), strict=True)
    return Stack(
        clearest=clearest,
        level_db=outlines[clearest].response.level_db,
        lags_ms=lags_ms,
        lag_errors_ms=errors_ms,
        times_ms=space.times_ms,
        wave_uv=mean_of(outline.wave_uv for outline in outlines),
        bumps_uv=mean_of(bumps_uv),
        seen_uv=mean_of(seen_uv),
        noise_uv=float(np.linalg.norm(weights * noises_uv)),
    )


def _lag_ms(
    pattern: Floats, last: Outline, outline: Outline, setting: Setting
) -> tuple[float, float]:
    """How much later than in the last level the pattern lies in this one, and the error of that."""
    usual_ms, sd_ms = setting.bank.shift_ms(last.response.level_db, outline.response.level_db)
    departures = np.sinh(np.linspace(-3, 3, 61))
    lags_ms, whitener = usual_ms + sd_ms * departures, outline.average.colour.whitener
    moved = setting.space.shifted(pattern, lags_ms) @ whitener
    seen = outline.average.features @ whitener
    fits = (moved @ seen / (np.linalg.norm(moved, axis=1) * np.linalg.norm(seen) + 1e-300)).clip(0)
    # Both are Student's forms: a level may lie far off the curve, and its waveform may change.
    logs = -2.5 * np.log1p(departures**2 / 4) - len(seen) / 4 * np.log1p(-0.999 * fits**2)
    shares = as_shares(np.exp(logs - logs.max()))
    near = np.abs(lags_ms - lags_ms[shares.argmax()]) <= NORMS[setting.profile.name].wave_width_ms
    lag_ms = float(as_shares(shares * near) @ lags_ms)
    return lag_ms, float(np.sqrt(shares @ (lags_ms - lag_ms) ** 2))
