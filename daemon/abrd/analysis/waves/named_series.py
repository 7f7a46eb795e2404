"""The waves of a weighed series, and whether a late one is a muscle's or is wave V."""

from dataclasses import replace

import numpy as np
from scipy.special import expit

from abrd.analysis.presence.stored.series import LOG_LEVEL_LIMIT, Reading, WeighedSeries
from abrd.analysis.presence.stored.time_axis import Stored
from abrd.analysis.waves.following import follow
from abrd.analysis.waves.naming import SURE, Namings
from abrd.analysis.waves.outline import Outline
from abrd.analysis.waves.polarity import swapped_share
from abrd.analysis.waves.published.muscle import NO_MUSCLE, Muscle, find_muscle
from abrd.analysis.waves.stack import stack_of
from abrd_protocol.arrays import Floats
from abrd_protocol.marks import Wave

LOG_CONTRADICTED = -1.0
"""The sweeps' "present" is marked unless the trace speaks against a response this clearly."""
LOG_EARLY_MUSCLE = -3.0
"""The log of the share of ears that have a muscle wave where a wave V could be."""


class NamedSeries:
    def __init__(self, series: WeighedSeries, ear_late_ms: Floats | None) -> None:
        self.series, shown = series, _shown(series)
        self.outlines = [outline_of(reading) for reading in shown.values()]
        self.waves: dict[int, list[Wave | None]] = {}
        """Waves I-V of the levels that show a response, by the level's index."""
        self.log_evidence, self.swapped_share = -np.inf, 0.0
        if not shown:
            return
        setting = series.stored.setting
        stack = stack_of(self.outlines, setting)
        namings = Namings(stack, setting.profile, ear_late_ms)
        waves = follow(namings.likeliest(), stack, self.outlines, setting.profile)
        self.waves, self.log_evidence = dict(zip(shown, waves, strict=True)), namings.log_evidence
        self.swapped_share = swapped_share(stack, shown.values(), setting.profile)
        if not any(series.present):
            self.doubt("one trace alone does not prove a response")

    def doubt(self, reason: str) -> None:
        """Puts every wave in doubt."""
        for waves in self.waves.values():
            waves[:] = (wave and wave.model_copy(update={"doubt": reason}) for wave in waves)


def named_without_muscle(
    series: WeighedSeries, ear_late_ms: Floats | None
) -> tuple[NamedSeries, list[Muscle]]:
    """A late wave V looks like a muscle wave, but it continues its series, or ends its train."""
    stored, muscles = series.stored, _muscles(series)
    if not any(muscle.found for muscle in muscles):
        return NamedSeries(series, ear_late_ms), muscles
    others = [each for each in stored.setting.impostors if each.source != "muscle"]
    setting = replace(stored.setting, impostors=others)
    whole = NamedSeries(WeighedSeries(replace(stored, setting=setting)), ear_late_ms)
    ends_train, louder_nv = any(waves[2] for waves in whole.waves.values()), 0.0
    for index, (*_, wave_v) in whole.waves.items():
        muscle = muscles[index]
        at_v = wave_v is not None and muscle.covers(wave_v.latency_ms)
        if at_v and 1000 * np.ptp(muscle.wave_uv(setting.space.times_ms)) <= 1.5 * louder_nv:
            muscles[index] = NO_MUSCLE
        if wave_v and not muscles[index].found:
            louder_nv = wave_v.amplitude_nv
        ends_train &= at_v or not muscle.found
    if not any(muscle.found for muscle in muscles):
        return whole, muscles
    calm = NamedSeries(_without(muscles, stored), ear_late_ms)
    if not ends_train:
        return calm, muscles
    share = expit(whole.log_evidence - calm.log_evidence - LOG_EARLY_MUSCLE)
    chosen = (whole, [NO_MUSCLE] * len(muscles)) if share > 0.5 else (calm, muscles)
    if max(share, 1 - share) < SURE:
        chosen[0].doubt("the last wave may be wave V or a muscle wave")
    return chosen


def _muscles(series: WeighedSeries) -> list[Muscle]:
    muscles: list[Muscle] = []
    for level_db, reading in zip(series.stored.levels_db, series.readings, strict=True):
        above = bool(muscles) and muscles[-1].found
        average = reading.weighing.beside_others("muscle")
        muscles.append(find_muscle(series.stored.setting, average, level_db, in_louder_level=above))
    return muscles


def _without(muscles: list[Muscle], stored: Stored) -> WeighedSeries:
    waves_uv = [
        muscle.found * muscle.wave_uv(level.grid.times_ms)
        for level, muscle in zip(stored.levels, muscles, strict=True)
    ]
    space = stored.setting.space
    doubts = {index: each.left_behind(space) for index, each in enumerate(muscles) if each.found}
    return WeighedSeries(stored.changed(lambda index, trace_uv: trace_uv - waves_uv[index]), doubts)


def _shown(series: WeighedSeries) -> dict[int, Reading]:
    level, *others = series.stored.levels
    # A lone trace is its own sample of noise, which makes even a clear response hard to prove.
    if not (others or level.paired or level.verdict) and series.log_evidence > LOG_LEVEL_LIMIT:
        return {0: series.readings[0]}
    return {
        index: reading
        for index, reading in enumerate(series.readings)
        if series.present[index] and reading.log_evidence > LOG_CONTRADICTED
    }


def outline_of(reading: Reading) -> Outline:
    weighing = reading.weighing
    average = replace(weighing.average, features=weighing.without_impostors())
    return Outline(weighing.setting.space, reading.response, average)
