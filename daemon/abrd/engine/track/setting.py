"""The presence test, set up for sweeps as the engine filters them."""

from dataclasses import replace
from functools import lru_cache, partial

import numpy as np
from scipy import ndimage, signal

from abrd.analysis.presence.interference.impostors import ADVICE
from abrd.analysis.presence.interference.tones import Tones
from abrd.analysis.presence.model.band import BandFinder, Edge, Passband
from abrd.analysis.presence.model.space import Recorder, Space, Waves
from abrd.analysis.presence.model.weighing import Setting
from abrd.analysis.traces import Grid
from abrd.engine.plan import Plan
from abrd.engine.signal.filters import (
    band_sections,
    peak_delay_ms,
    stream_sections,
    usable_band_hz,
)
from abrd.engine.signal.raw_sweeps import ARTEFACT_END_MS, condition_sweeps
from abrd_drivers.amplifiers.band import Band
from abrd_drivers.errors import InputError
from abrd_drivers.sound.programme import jitter_s
from abrd_protocol.arrays import Floats
from abrd_protocol.model import MAX_TRACKS

MIN_TESTED_MS = 4.0
MIN_FEATURES = 6
LEAD_IN_MS, WAKE_MS = 2.0, 50.0
TOP_SHARE = 0.85
"""Of the band; above it the filter leaves little of a response."""
LEAST_MISFIT = 0.45
"""A level's sweeps must stand alone, so an unusual shape is allowed more room than in a series."""


def setting_for(plan: Plan, grid: Grid, *, cut: bool) -> Setting:
    """`cut` says that the sweeps passed `condition_sweeps` and not the streaming filter."""
    timing = {"rate_hz", "marks", "wide_intervals", "polarity"}
    alike = plan.model_dump(include={"profile", "stimulus", "band_hz", "amplifier_band", *timing})
    return _setting(Plan(mode="level", levels_db=(), **alike), grid, cut)


@lru_cache(maxsize=MAX_TRACKS)
def _setting(plan: Plan, grid: Grid, cut: bool) -> Setting:
    profile, band_hz = plan.expectations, plan.band_hz
    top_hz = min(TOP_SHARE * profile.band_hz[1], usable_band_hz(band_hz, grid.sample_rate_hz)[1])
    # What the design cancels needs no model. The notches or wide intervals leave no locked mains.
    # With clock marks the sync leak is not locked, and alternation cancels the stimulus's own.
    cancelled = {
        "hum": plan.is_wide or not cut,
        "artefact": plan.marks and plan.polarity == "alternating",
    }
    # The time before a late response only serves to recognise an artefact.
    start_ms = max(profile.window_ms[0], ARTEFACT_END_MS)
    window_ms = start_ms + cancelled["artefact"] * profile.stimulus_delay_ms, profile.window_ms[1]
    recorder: Recorder = partial(_cut, grid, band_hz) if cut else partial(_streamed, plan, grid)
    space = Space(grid, window_ms, top_hz, recorder)
    tested_ms = 1000 * len(grid.times_ms[grid.window(*profile.tested_ms)]) / grid.sample_rate_hz
    if tested_ms < MIN_TESTED_MS or space.size < MIN_FEATURES:
        first_ms, last_ms = profile.tested_ms
        raise InputError(
            f"the sweeps cover {tested_ms:.1f} ms of the {first_ms:g}-{last_ms:g} ms"
            f" where a response is sought, up to {top_hz:g} Hz, which is too little;"
            " check the profile, the band, and the sweeps' start time and sample rate"
        )
    sources = [source for source in ADVICE if not cancelled.get(source)]
    setting = Setting.of(space, profile, sources, LEAST_MISFIT)
    stated = _passband(plan.amplifier_band)
    tones = Tones(space, partial(_steady, grid, band_hz, cut))
    finder = BandFinder(space, tones, stated)
    return replace(setting.behind(stated), tones=None if plan.is_wide else tones, finder=finder)


def _passband(band: Band | None) -> Passband:
    if band is None:
        return Passband()
    return Passband(*(Edge(hz, band.order) if hz else None for hz in (band.low_hz, band.high_hz)))


def _steady(
    grid: Grid, band_hz: tuple[float, float], cut: bool, frequencies_hz: Floats, tones: Floats
) -> Floats:
    """Tones that began long ago. A stream's filter only scales them, and turns their phase."""
    if cut:
        return condition_sweeps(tones, grid, band_hz)
    rate_hz = grid.sample_rate_hz
    gains = signal.sosfreqz(band_sections(band_hz, rate_hz), frequencies_hz, fs=rate_hz)[1]
    return np.asarray(np.abs(gains)[:, None] * tones)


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
    # The next stimulus can come within the sweep too.
    filtered = np.pad(filtered, ((0, 0), (interval, 0)))
    for start in range(2 * interval, filtered.shape[1] - grid.size + 1, interval):
        filtered = ndimage.uniform_filter1d(filtered, spread, mode="constant")
        total = total + filtered[:, start : start + grid.size]
        if start == 2 * interval:
            total += filtered[:, : grid.size]
    return total
