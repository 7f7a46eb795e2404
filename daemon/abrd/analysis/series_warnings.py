"""Warnings that a series gives reason for. Each must be rare where its cause is not."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from abrd.analysis.hearing import FLAT
from abrd.analysis.norms import NORMS, wave_v_norm
from abrd.analysis.presence.stored.series import LOG_SERIES_LIMIT, WeighedSeries
from abrd.analysis.presence.stored.time_axis import Stored, store
from abrd.analysis.profiles import Profile
from abrd.analysis.traces import LevelTraces
from abrd.analysis.waves.marking import Marked
from abrd_protocol.marks import Marks
from abrd_protocol.results import Notice

MESSAGES = {
    "swapped_leads": "The response is upside down, so the leads seem swapped. The waves are marked "
    "as if they were the right way round.",
    "outside_window": "Something like a response lies roughly {error}. Check that time counts from "
    "the sound's arrival at the ear, and check the profile and the stimulus.",
    "fading_response": "The response fades as the level rises. Check that the levels are not "
    "attenuations, and that the earphone stayed in place.",
    "implausible_scale": "{scale}. Check the gain and the unit: the sizes may be wrong.",
    "muscle_wave": "A muscle wave from behind the ear was found. Relax the neck, or move the "
    "electrode.",
    "microphonic": "A cochlear microphonic with no brainstem response. Repeat with the tube "
    "clamped.",
}
MUSCLE_OVER_RESPONSE = 1.5
FADED_SHARE, FADED_SPAN_DB = 0.5, 20.0
SEARCHED_LEVELS, MOST_OFFSETS = 8, 32
OFFSET_SHARE = 1 / 3
"""Time zero is tried in steps of this share of the window."""


def misplaced_ms(stored: Stored, marked: Marked) -> float | None:
    """About how much later than it should a response lies, if it fits far better there."""
    profile, levels = stored.setting.profile, stored.levels[:SEARCHED_LEVELS]
    if any(_timely(each, profile) for each in marked.marks):
        return None
    step_ms = OFFSET_SHARE * float(np.diff(profile.window_ms)[0])
    grid = levels[0].grid
    first, last = np.ceil(grid.start_ms / step_ms - 0.5), np.floor(grid.times_ms[-1] / step_ms) - 1
    steps = sorted((step for step in np.arange(first, last + 1) if step), key=abs)[:MOST_OFFSETS]
    here = float(np.cumsum(marked.series.log_by_level[:SEARCHED_LEVELS]).max())
    best: tuple[float, float | None] = (max(here, LOG_SERIES_LIMIT) + LOG_SERIES_LIMIT, None)
    for offset_ms in step_ms * np.array(steps):
        earlier = store([_earlier(level, offset_ms) for level in levels], profile)
        if (
            earlier
            and any((moved := WeighedSeries(earlier)).present)
            and moved.log_evidence > best[0]
        ):
            best = moved.log_evidence, float(offset_ms)
    return best[1]


def _timely(marks: Marks, profile: Profile) -> bool:
    norms = NORMS[profile.name]
    if norms.counted_from == "I":
        return marks.wave_i is not None
    latest_ms = wave_v_norm(profile, marks.level_db)[0] + norms.late_ms
    return marks.wave_v is not None and marks.wave_v.latency_ms < latest_ms


def _earlier(level: LevelTraces, offset_ms: float) -> LevelTraces:
    grid = replace(level.grid, start_ms=level.grid.start_ms - offset_ms)
    return replace(level, grid=grid, verdict=None)


def notices(marked: Marked, offset_ms: float | None) -> list[Notice]:
    series = marked.series
    doubts = dict.fromkeys((FLAT if series.constant else None, series.doubt))
    found = [each.notice for each in doubts if each]
    if marked.swapped:
        found.append(_notice("swapped_leads"))
    if offset_ms is not None:
        side = "late" if offset_ms > 0 else "early"
        found.append(_notice("outside_window", error=f"{abs(offset_ms):.0f} ms too {side}"))
    if _fades(series):
        found.append(_notice("fading_response"))
    if scale := _odd_scale(series):
        found.append(_notice("implausible_scale", scale=scale))
    return found + list(_of_the_ear(marked.marks))


def _notice(code: str, level_db: float | None = None, **words: str) -> Notice:
    return Notice(code=code, message=MESSAGES[code].format(**words), level_db=level_db)


def _of_the_ear(marks: Sequence[Marks]) -> Iterator[Notice]:
    if found := [each.level_db for each in marks if _muscle_dominates(each)]:
        yield _notice("muscle_wave", max(found))
    if found := [m.level_db for m in marks if m.microphonic and m.microphonic.without_response]:
        yield _notice("microphonic", max(found))


def _muscle_dominates(marks: Marks) -> bool:
    response_nv = marks.wave_v.amplitude_nv if marks.wave_v else 0.0
    muscle = marks.muscle_wave
    return muscle is not None and muscle.amplitude_nv > MUSCLE_OVER_RESPONSE * response_nv


def _fades(series: WeighedSeries) -> bool:
    """The loudest levels cannot hold even half of what a much quieter one surely does."""
    levels_db, space = series.stored.levels_db, series.stored.setting.space
    responses = [reading.response for reading in series.readings]
    loud_uv = max(each.size_uv for each in responses[: max(1, len(responses) // 4)])
    return any(
        present
        and each.level_db <= levels_db[0] - FADED_SPAN_DB
        and loud_uv < FADED_SHARE * np.ptp(space.waves_uv(each.features))
        for each, present in zip(responses, series.present, strict=True)
    )


def _odd_scale(series: WeighedSeries) -> str:
    name = series.stored.setting.profile.name
    norms, noise_uv = NORMS[name], float(np.median(series.noise.rms_uv))
    pairs = zip(series.readings, series.present, strict=True)
    size_uv = max((each.response.size_uv for each, present in pairs if present), default=0.0)
    if size_uv > norms.plausible_uv[1]:
        return f"A response of {size_uv:.0f} uV is too large for the {name} profile"
    if noise_uv < norms.plausible_uv[0] and size_uv < norms.smallest_uv:
        return f"Noise of {1000 * noise_uv:.2g} nV is too small for the {name} profile"
    return ""
