"""Names for a response that wave V dominates, as in a human. I and III are counted back from it."""

from collections.abc import Sequence

import numpy as np

from abrd.analysis.norms import NORMS, wave_v_norm
from abrd.analysis.presence.model.likelihood import as_shares
from abrd.analysis.presence.model.priors import SketchBank
from abrd.analysis.presence.model.space import gaussian
from abrd.analysis.profiles import Profile
from abrd.analysis.waves.chain import latency_priors
from abrd.analysis.waves.outline import Outline
from abrd.analysis.waves.peaks import nearest
from abrd_protocol.arrays import Floats
from abrd_protocol.marks import Wave

# A published picker's answer makes latencies this near it this much likelier.
VOTE_SD_MS, VOTE_WEIGHT = 0.3, 2.0
MODE_MS = 0.45
SKETCH_SD_MS = 0.2
TOP_WIDTHS = 1.7
"""The top is looked for this near the fitted latency, in widths of the wave."""
# Wave V's fall: against the whole response, and in standard errors.
LEAST_SHARE, LEAST_ERRORS = 0.2, 1.5
# Intervals lengthen with disease, and hardly shorten; in SDs of the interval.
SHORTER_SD, LONGER_SD = 2.5, 4.0
PROMINENT_SD, EARLY_SHARE, EARLY_TROUGH_WIDTHS = 3.0, 0.05, 4.0


def name_from_wave_v(
    outlines: Sequence[Outline],
    log_by_latency: Sequence[Floats],
    votes_ms: Sequence[Sequence[float | None]],
    bank: SketchBank,
    profile: Profile,
) -> list[list[Wave | None]]:
    """Waves I-V of each level, loudest first. II and IV are too variable to name."""
    levels_db = [outline.response.level_db for outline in outlines]
    priors = latency_priors(levels_db, log_by_latency, bank.latencies_ms, profile)
    named = []
    for outline, prior, logs, votes in zip(outlines, priors, log_by_latency, votes_ms, strict=True):
        weights = prior * np.exp(logs - logs.max())
        for vote_ms in (ms for ms in votes if ms is not None):
            weights *= 1 + VOTE_WEIGHT * gaussian(bank.latencies_ms - vote_ms, VOTE_SD_MS)
        wave_v = _wave_v(outline, as_shares(weights), bank, profile)
        wave_i, wave_iii = _early_waves(outline, wave_v, profile)
        named.append([wave_i, None, wave_iii, None, wave_v])
    return named


def _wave_v(outline: Outline, shares: Floats, bank: SketchBank, profile: Profile) -> Wave | None:
    """Its peak, or its shoulder where it is fused with IV."""
    norms, latencies_ms = NORMS[profile.name], bank.latencies_ms
    distances_ms = latencies_ms[:, None] - latencies_ms
    mode = int(np.argmax(gaussian(distances_ms, MODE_MS / 2) @ shares))
    if not bank.in_window[mode]:
        return None
    fitted_ms = float(as_shares(shares * (np.abs(distances_ms[mode]) <= MODE_MS)) @ latencies_ms)
    spread_ms = float(np.sqrt(shares @ (latencies_ms - fitted_ms) ** 2))
    broadening = profile.broadening
    top = nearest(outline.features, fitted_ms, TOP_WIDTHS * broadening * norms.wave_width_ms)
    latency_ms, within_ms = fitted_ms, broadening * norms.trough_within_ms
    if top:
        # A faint wave's top is vaguer than its fall, which is what the sketches go by.
        trust = (SKETCH_SD_MS / outline.top_error_ms(top.latency_ms)) ** 2
        latency_ms += (top.latency_ms - fitted_ms) * trust / (1 + trust)
    size_uv, error_uv = outline.fall_uv(latency_ms, within_ms)
    if size_uv <= max(LEAST_ERRORS * error_uv, LEAST_SHARE * float(np.ptp(outline.wave_uv))):
        return None
    return outline.wave(latency_ms, within_ms, max(spread_ms, norms.wave_width_ms / 2))


def _early_waves(
    outline: Outline, wave_v: Wave | None, profile: Profile
) -> tuple[Wave | None, Wave | None]:
    if profile.broadening >= 2:  # a low pip blurs them away
        return None, None
    norms = NORMS[profile.name]
    wave_v_ms, doubt_ms = wave_v_norm(profile, outline.response.level_db)
    if wave_v:
        wave_v_ms, doubt_ms = wave_v.latency_ms, 0.0
    sd_ms = float(np.hypot(norms.interval_sd_ms, doubt_ms))
    wave_iii = _peak_near(outline, wave_v_ms - norms.iii_v_ms, sd_ms, profile)
    wave_iii_ms = wave_iii.latency_ms if wave_iii else wave_v_ms - norms.iii_v_ms
    wave_i_ms = wave_iii_ms - (norms.i_v_ms - norms.iii_v_ms)
    return _peak_near(outline, wave_i_ms, sd_ms, profile), wave_iii


def _peak_near(outline: Outline, expected_ms: float, sd_ms: float, profile: Profile) -> Wave | None:
    """Only one that stands out in the trace itself: the outline leans on what is usual."""
    width_ms = NORMS[profile.name].wave_width_ms
    scored = []
    for peak in outline.features:
        longer_sd = (expected_ms - peak.latency_ms) / sd_ms
        if peak.shoulder or not -SHORTER_SD <= longer_sd <= LONGER_SD:
            continue
        if (prominence := outline.prominence(peak.latency_ms, width_ms)) >= PROMINENT_SD:
            scored.append((prominence * np.exp(-(longer_sd**2) / 8), peak.latency_ms))
    if not scored:
        return None
    wave = outline.wave(max(scored)[1], EARLY_TROUGH_WIDTHS * width_ms, width_ms)
    least_nv = max(1000 * EARLY_SHARE * np.ptp(outline.wave_uv), wave.amplitude_uncertainty_nv or 0)
    return wave if wave.amplitude_nv > LEAST_ERRORS * least_nv else None
