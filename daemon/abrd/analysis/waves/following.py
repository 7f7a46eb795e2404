"""The named waves, followed from the clearest level up and down the series and marked on each."""

from collections.abc import Sequence

import numpy as np

from abrd.analysis.norms import NORMS, wave_v_norm
from abrd.analysis.profiles import Profile
from abrd.analysis.waves.naming import Name
from abrd.analysis.waves.outline import Outline
from abrd.analysis.waves.peaks import nearest
from abrd.analysis.waves.sizes import trough_within_ms
from abrd.analysis.waves.stack import Stack
from abrd_protocol.arrays import Floats
from abrd_protocol.marks import NUMERALS, Wave


def follow(
    names: Sequence[Name | None], stack: Stack, outlines: Sequence[Outline], profile: Profile
) -> list[list[Wave | None]]:
    """Waves I-V of each level."""
    width_ms = profile.broadening * NORMS[profile.name].wave_width_ms
    marked: list[list[Wave | None]] = [[None] * len(names) for _ in outlines]
    for levels in (range(stack.clearest, len(outlines)), range(stack.clearest, -1, -1)):
        stacked_ms = np.array([name.latency_ms if name else np.inf for name in names])
        for level in levels:
            outline, expected_ms = outlines[level], stacked_ms + stack.lags_ms[level]
            error_ms = float(np.hypot(stack.lag_errors_ms[level], width_ms / 2))
            for wave, name in enumerate(names):
                if name and (found := _wave(outline, wave, expected_ms, error_ms, profile)):
                    marked[level][wave] = found.model_copy(update={"doubt": name.doubt})
                    # The waves do not all move alike.
                    stacked_ms[wave] += (found.latency_ms - expected_ms[wave]) / 2
    norms_ms = [wave_v_norm(profile, outline.response.level_db)[0] for outline in outlines]
    by_wave = [_doubted_if_fixed(waves, norms_ms, width_ms) for waves in zip(*marked, strict=True)]
    return [list(waves) for waves in zip(*by_wave, strict=True)]


def _doubted_if_fixed(
    waves: Sequence[Wave | None], norms_ms: Sequence[float], width_ms: float
) -> Sequence[Wave | None]:
    """A nerve's wave comes later as the level falls. The hair cells' potentials do not."""
    if not (found := [(wave, ms) for wave, ms in zip(waves, norms_ms, strict=True) if wave]):
        return waves
    (loud, loud_ms), (quiet, quiet_ms) = found[0], found[-1]
    error_ms = np.hypot(loud.uncertainty_ms or 0, quiet.uncertainty_ms or 0)
    most_ms, usual_ms = quiet.latency_ms - loud.latency_ms + 2 * error_ms, quiet_ms - loud_ms
    if usual_ms < width_ms or most_ms >= 0.4 * usual_ms:
        return waves
    doubt = "this peak hardly moves with level"
    return [wave and wave.model_copy(update={"doubt": wave.doubt or doubt}) for wave in waves]


def _wave(
    outline: Outline, wave: int, expected_ms: Floats, error_ms: float, profile: Profile
) -> Wave | None:
    """On its top or shoulder, if this level shows it."""
    norms, latency_ms = NORMS[profile.name], float(expected_ms[wave])
    width_ms, main = profile.broadening * norms.wave_width_ms, NUMERALS[wave] == norms.counted_from
    # A low pip blurs a person's early waves away.
    blurred = profile.broadening >= 2 and norms.counted_from == "V" and not main
    past_window = latency_ms > outline.times_ms[-1] - width_ms
    if blurred or past_window or NUMERALS[wave] not in norms.train.marked:
        return None
    near = [top for top in outline.features if abs(top.latency_ms - latency_ms) <= 1.5 * width_ms]
    # A ripple on the way up to a higher top is not the wave.
    tops = [top for i, top in enumerate(near) if top is max(near[i:], key=lambda t: t.height_uv)]
    top = nearest(tops, latency_ms, np.inf)
    # Where two waves have fused, the top goes to the nearer.
    if top and np.abs(expected_ms - top.latency_ms).argmin() == wave:
        trust = 1 / (1 + (outline.top_error_ms(top.latency_ms) / error_ms) ** 2)
        latency_ms += trust * (top.latency_ms - latency_ms)
    elif not main:
        return None
    if not main:
        # The outline leans on what is usual, so a lesser wave must stand out in the trace itself.
        _, seen_uv, noise_uv = outline.bumps_uv(width_ms)
        if np.interp(latency_ms, outline.times_ms, seen_uv) < norms.train.least_clarity * noise_uv:
            return None
    within_ms = trough_within_ms(NUMERALS[wave], latency_ms, expected_ms[wave + 1 :], profile)
    size_uv, error_uv = outline.fall_uv(latency_ms, within_ms)
    shows = size_uv > max(1.5 * error_uv, 0.03 * np.ptp(outline.wave_uv))
    return outline.wave(latency_ms, within_ms, error_ms) if shows else None
