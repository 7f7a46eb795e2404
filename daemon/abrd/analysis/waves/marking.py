"""The waves of a series, named once it is known which levels hold a response."""

from dataclasses import asdict, dataclass, replace

import numpy as np

from abrd.analysis.norms import NORMS, wave_v_norm
from abrd.analysis.presence.model.likelihood import log_sum
from abrd.analysis.presence.stored.series import Reading, WeighedSeries
from abrd.analysis.presence.stored.time_axis import Stored
from abrd.analysis.profiles import Profile
from abrd.analysis.traces import LevelTraces
from abrd.analysis.waves.from_wave_i import name_from_wave_i
from abrd.analysis.waves.from_wave_v import name_from_wave_v
from abrd.analysis.waves.microphonic import microphonic_nv
from abrd.analysis.waves.outline import Outline
from abrd.analysis.waves.published.conditioning import Trace, condition
from abrd.analysis.waves.published.muscle import Muscle, find_muscle
from abrd.analysis.waves.published.series import pick_by_series
from abrd.analysis.waves.published.template import pick_by_template
from abrd.analysis.waves.published.tracking import track_levels
from abrd_protocol.marks import Intervals, Marks, Microphonic, MuscleWave, Tracking, Wave

PICKERS = ("series", "template", "tracking")
WAVES = ("wave_i", "wave_ii", "wave_iii", "wave_iv", "wave_v")
LOG_CONTRADICTED = -1.0
"""The sweeps' "present" is marked unless the trace speaks against a response this clearly."""
LOG_SWAPPED = 8.0
"""How much better the responses must fit upside down before the leads count as swapped."""


@dataclass(frozen=True, kw_only=True)
class Marked:
    series: WeighedSeries
    """Without any muscle wave, and the right way up."""
    marks: list[Marks]
    muscles: list[Muscle]
    swapped: bool


def unmarked(level_db: float) -> Marks:
    return Marks(level_db=level_db, pickers_ms=dict.fromkeys(PICKERS))


def mark(stored: Stored) -> Marked:
    series = WeighedSeries(stored)
    muscles = _muscles(series)
    if any(muscle.found for muscle in muscles):
        series = _without(muscles, stored)
    if swapped := _swapped(series):
        turned = WeighedSeries(series.stored.changed(lambda _, trace_uv: -trace_uv), series.doubts)
        # Whatever vanishes when it is turned over was no upside-down response.
        if swapped := any(turned.present):
            series = turned
    waves, marks = _waves(series), []
    for index, (level, muscle) in enumerate(zip(stored.levels, muscles, strict=True)):
        # While the sweeps have not decided, a response may yet appear.
        silent = not any(series.present[index:]) and level.verdict in ("absent", None)
        others = {
            "muscle_wave": _muscle_wave(level, muscle) if muscle.found else None,
            "microphonic": _microphonic(level, silent, stored.setting.profile),
        }
        marks.append(waves.get(index, unmarked(level.level_db)).model_copy(update=others))
    return Marked(series=series, marks=marks, muscles=muscles, swapped=swapped)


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
    return {
        index: reading
        for index, reading in enumerate(series.readings)
        if series.present[index] and reading.log_evidence > LOG_CONTRADICTED
    }


def _swapped(series: WeighedSeries) -> bool:
    """Only wave V has a polarity that all laboratories and electrode sites agree on."""
    setting, gain = series.stored.setting, 0.0
    if NORMS[setting.profile.name].counted_from != "V":
        return False
    for reading in _shown(series).values():
        shares = setting.bank.latency_shares(reading.response.level_db)
        upright, inverted = (log_sum(reading.weighing.log_by_latency(s), shares) for s in (1, -1))
        gain += inverted - upright
    return gain > LOG_SWAPPED


def _waves(series: WeighedSeries) -> dict[int, Marks]:
    if not (shown := _shown(series)):
        return {}
    setting, profile = series.stored.setting, series.stored.setting.profile
    outlines = [_outline(reading) for reading in shown.values()]
    every = [condition(level, profile) for level in series.stored.levels]
    by_series = pick_by_series(every, profile)
    picks = [[by_series[index], pick_by_template(every[index], profile)] for index in shown]
    if NORMS[profile.name].counted_from == "V":
        logs = [reading.weighing.log_by_latency() for reading in shown.values()]
        named = name_from_wave_v(outlines, logs, picks, setting.bank, profile)
    else:
        named = name_from_wave_i(outlines, profile)
    traces = [every[index] for index in shown]
    tracked = _tracked(traces, [waves[-1] for waves in named], outlines, profile)
    marks = {}
    for index, waves, own, (tracking, ms) in zip(shown, named, picks, tracked, strict=True):
        others = {"tracking": tracking, "pickers_ms": dict(zip(PICKERS, (*own, ms), strict=True))}
        marks[index] = _marks(every[index].level_db, waves, profile).model_copy(update=others)
    return marks


def _outline(reading: Reading) -> Outline:
    weighing = reading.weighing
    average = replace(weighing.average, features=weighing.without_impostors())
    return Outline(weighing.setting.space, reading.response, average)


def _marks(level_db: float, waves: list[Wave | None], profile: Profile) -> Marks:
    wave_i, wave_ii, wave_iii, wave_iv, wave_v = waves
    if wave_v and not profile.stimulus_delay_ms:
        norm_ms, sd_ms = wave_v_norm(profile, level_db)
        wave_v = wave_v.model_copy(update={"norm_z": (wave_v.latency_ms - norm_ms) / sd_ms})
    return Marks(
        level_db=level_db,
        wave_i=wave_i,
        wave_ii=wave_ii,
        wave_iii=wave_iii,
        wave_iv=wave_iv,
        wave_v=wave_v,
        intervals=intervals_of(wave_i, wave_iii, wave_v),
    )


def intervals_of(
    wave_i: Wave | None, wave_iii: Wave | None, wave_v: Wave | None
) -> Intervals | None:
    pairs = ((wave_i, wave_iii), (wave_iii, wave_v), (wave_i, wave_v))
    i_iii, iii_v, i_v = (b.latency_ms - a.latency_ms if a and b else None for a, b in pairs)
    intervals = Intervals(i_iii_ms=i_iii, iii_v_ms=iii_v, i_v_ms=i_v)
    return None if intervals == Intervals() else intervals


def _tracked(
    traces: list[Trace], waves_v: list[Wave | None], outlines: list[Outline], profile: Profile
) -> list[tuple[Tracking | None, float | None]]:
    """Each level's fit to the clearest one that has a wave V, and where that puts its own."""
    usable = [(outlines[i].clarity, i, wave.latency_ms) for i, wave in enumerate(waves_v) if wave]
    if not usable:
        return [(None, None)] * len(traces)
    _, clearest, wave_v_ms = max(usable)
    reference_db = traces[clearest].level_db
    return [
        (Tracking(reference_level_db=reference_db, **asdict(fit)), fit.latency_ms(wave_v_ms))
        if fit
        else (None, None)
        for fit in track_levels(traces, traces[clearest], wave_v_ms, profile)
    ]


def _microphonic(level: LevelTraces, silent: bool, profile: Profile) -> Microphonic | None:
    size_nv = microphonic_nv(level, profile)
    return None if size_nv is None else Microphonic(amplitude_nv=size_nv, without_response=silent)


def _muscle_wave(level: LevelTraces, muscle: Muscle) -> MuscleWave:
    times_ms = level.grid.times_ms
    wave_uv = muscle.wave_uv(times_ms)
    return MuscleWave(
        latency_ms=float(times_ms[np.argmax(np.abs(wave_uv))]),
        amplitude_nv=1000 * float(np.ptp(wave_uv)),
        energy_share=muscle.energy_share,
        removed_uv=np.round(wave_uv, 5).tolist(),
    )
