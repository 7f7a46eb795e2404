"""The presence test, set up for sweeps as the engine filters them."""

from functools import lru_cache, partial

import numpy as np
from scipy import ndimage, signal

from abrd.analysis.presence.interference.impostors import ADVICE
from abrd.analysis.presence.model.space import Recorder, Space, Waves
from abrd.analysis.presence.model.weighing import Setting
from abrd.analysis.traces import Grid
from abrd.engine.plan import Plan
from abrd.engine.signal.filters import (
    amplifier_sections,
    amplifier_shift_ms,
    peak_delay_ms,
    stream_sections,
    usable_band_hz,
)
from abrd.engine.signal.raw_sweeps import ARTEFACT_END_MS, condition_sweeps
from abrd_drivers.amplifiers.band import Band
from abrd_drivers.errors import InputError
from abrd_drivers.sound.programme import jitter_s
from abrd_protocol.arrays import Floats
from abrd_protocol.model import MAX_TRACKS, ProfileName

MIN_TESTED_MS = 4.0
MIN_FEATURES = 6
LEAD_IN_MS, WAKE_MS = 2.0, 50.0
TOP_SHARE = 0.85
"""Of the band; above it the filter leaves little of a response."""


def setting_for(plan: Plan, grid: Grid, *, cut: bool) -> Setting:
    """`cut` says that the sweeps passed `condition_sweeps` and not the streaming filter."""
    timing = {"rate_hz", "marks", "wide_intervals", "polarity"}
    alike = plan.model_dump(include={"profile", "stimulus", "band_hz", "amplifier_band", *timing})
    return _setting(Plan(mode="level", levels_db=(), **alike), grid, cut)


@lru_cache(maxsize=MAX_TRACKS)
def _setting(plan: Plan, grid: Grid, cut: bool) -> Setting:
    profile, band_hz = plan.expectations, plan.band_hz
    top_hz = min(TOP_SHARE * profile.band_hz[1], usable_band_hz(band_hz, grid.sample_rate_hz)[1])
    # What the design cancels needs no model. In a stream, jitter and the notches leave no locked
    # hum. With clock marks the sync leak is not locked, and alternation cancels the stimulus's own.
    cancelled = {"hum": not cut, "artefact": plan.marks and plan.polarity == "alternating"}
    # The time before a late response only serves to recognise an artefact.
    start_ms = max(profile.window_ms[0], ARTEFACT_END_MS)
    window_ms = start_ms + cancelled["artefact"] * profile.stimulus_delay_ms, profile.window_ms[1]
    recorder: Recorder = partial(_cut, grid, band_hz) if cut else partial(_streamed, plan, grid)
    unfiltered = recorder if plan.amplifier_band else None
    if plan.amplifier_band:
        recorder = partial(_behind, plan.amplifier_band, plan.profile, recorder)
    space = Space(grid, window_ms, top_hz, recorder, unfiltered)
    tested_ms = 1000 * len(grid.times_ms[grid.window(*profile.tested_ms)]) / grid.sample_rate_hz
    if tested_ms < MIN_TESTED_MS or space.size < MIN_FEATURES:
        first_ms, last_ms = profile.tested_ms
        raise InputError(
            f"the sweeps cover {tested_ms:.1f} ms of the {first_ms:g}-{last_ms:g} ms"
            f" where a response is sought, up to {top_hz:g} Hz, which is too little;"
            " check the profile, the band, and the sweeps' start time and sample rate"
        )
    return Setting.of(space, profile, [source for source in ADVICE if not cancelled.get(source)])


def _behind(band: Band, profile: ProfileName, recorder: Recorder, waves: Waves) -> Floats:
    """Through the amplifier's own filter first, less its delay."""

    def filtered(times_ms: Floats) -> Floats:
        step_ms = float(times_ms[1] - times_ms[0])
        lead_in = max(0, round((times_ms[0] + LEAD_IN_MS) / step_ms))
        from_rest_ms = times_ms[0] + step_ms * np.arange(-lead_in, len(times_ms))
        early = waves(from_rest_ms + amplifier_shift_ms(band, profile) + band.low_pass_delay_ms)
        return np.asarray(signal.sosfilt(amplifier_sections(band, 1000 / step_ms), early))[
            :, lead_in:
        ]

    return recorder(filtered)


def _cut(grid: Grid, band_hz: tuple[float, float], waves: Waves) -> Floats:
    return condition_sweeps(waves(grid.times_ms), grid, band_hz)


def _streamed(plan: Plan, grid: Grid, waves: Waves) -> Floats:
    """Through the same filter as the EEG, less its delay, and on the wake of earlier stimuli."""
    rate_hz = grid.sample_rate_hz
    sections = stream_sections(plan.band_hz, rate_hz)
    lead_in = max(0, round((grid.start_ms + LEAD_IN_MS) * rate_hz / 1000))
    count = grid.size + round(WAKE_MS * rate_hz / 1000)
    times_ms = grid.start_ms + np.arange(-lead_in, count) * 1000 / rate_hz
    early = waves(times_ms + peak_delay_ms(sections, rate_hz, plan.profile))
    filtered: Floats = signal.sosfilt(sections, early)[:, lead_in:]
    total, interval = filtered[:, : grid.size], round(rate_hz / plan.rate_hz)
    spread = round(2 * jitter_s(plan.rate_hz, wide=plan.is_wide) * rate_hz)
    for start in range(interval, count - grid.size + 1, interval):
        filtered = ndimage.uniform_filter1d(filtered, spread, mode="constant")
        total = total + filtered[:, start : start + grid.size]
    return total
