"""The waves of a series, named once it is known which levels hold a response."""

from dataclasses import asdict, dataclass

import numpy as np
from scipy.special import expit

from abrd.analysis.norms import NORMS, wave_v_norm
from abrd.analysis.presence.stored.series import WeighedSeries
from abrd.analysis.presence.stored.time_axis import Stored
from abrd.analysis.profiles import Profile
from abrd.analysis.traces import LevelTraces
from abrd.analysis.waves.microphonic import microphonic_nv
from abrd.analysis.waves.named_series import NamedSeries, named_without_muscle
from abrd.analysis.waves.naming import SURE
from abrd.analysis.waves.outline import Outline
from abrd.analysis.waves.published.conditioning import Trace, condition
from abrd.analysis.waves.published.muscle import Muscle
from abrd.analysis.waves.published.series import pick_by_series
from abrd.analysis.waves.published.template import pick_by_template
from abrd.analysis.waves.published.tracking import track_levels
from abrd.analysis.waves.sizes import peak_to_trough
from abrd_protocol.arrays import Floats
from abrd_protocol.marks import Intervals, Marks, Microphonic, MuscleWave, Tracking, Wave

PICKERS = ("series", "template", "tracking")
WAVES = ("wave_i", "wave_ii", "wave_iii", "wave_iv", "wave_v")


@dataclass(frozen=True, kw_only=True)
class Marked:
    series: WeighedSeries
    """Without any muscle wave, and the right way up."""
    marks: list[Marks]
    muscles: list[Muscle]
    swapped: bool


def unmarked(level_db: float) -> Marks:
    return Marks(level_db=level_db, pickers_ms=dict.fromkeys(PICKERS))


def mark(stored: Stored, ear_late_ms: Floats | None = None) -> Marked:
    """`ear_late_ms` is how much later than the norm this ear's other series have each wave."""
    named, muscles = named_without_muscle(WeighedSeries(stored), ear_late_ms)
    named, swapped = _right_way_up(named, ear_late_ms)
    series, waves, marks = named.series, _marks_by_level(named), []
    for index, (level, muscle) in enumerate(zip(stored.levels, muscles, strict=True)):
        # While the sweeps have not decided, a response may yet appear.
        silent = not any(series.present[index:]) and level.verdict in ("absent", None)
        others = {
            "muscle_wave": _muscle_wave(level, muscle) if muscle.found else None,
            "microphonic": _microphonic(level, silent, stored.setting.profile),
        }
        own = waves.get(index, unmarked(level.level_db)).model_copy(update=others)
        sized = peak_to_trough(own, level, stored.setting.profile, swapped=swapped)
        marks.append(own.model_copy(update=sized))
    return Marked(series=series, marks=marks, muscles=muscles, swapped=swapped)


def _right_way_up(named: NamedSeries, ear_late_ms: Floats | None) -> tuple[NamedSeries, bool]:
    """With whether it had to be turned over."""
    # An ear's series share their leads, so the others' sure waves settle a mere doubt.
    if named.swapped_share <= (1 - SURE if ear_late_ms is None else SURE):
        return named, False
    stored = named.series.stored.changed(lambda _, trace_uv: -trace_uv)
    turned = NamedSeries(WeighedSeries(stored, named.series.doubts), ear_late_ms)
    share = named.swapped_share * bool(turned.waves)
    # A person's waves must then make a better train. An animal's make a fair one either way up.
    if NORMS[stored.setting.profile.name].counted_from == "V":
        share = min(share, expit(turned.log_evidence - named.log_evidence + 1))
    if share > SURE:
        return turned, True
    if share > 1 - SURE:
        named.doubt("the leads may be swapped")
    return named, False


def _marks_by_level(named: NamedSeries) -> dict[int, Marks]:
    if not named.waves:
        return {}
    stored, profile = named.series.stored, named.series.stored.setting.profile
    every = [condition(level, profile) for level in stored.levels]
    by_series, waves_v = pick_by_series(every, profile), [w[-1] for w in named.waves.values()]
    tracked = _tracked([every[index] for index in named.waves], waves_v, named.outlines, profile)
    marks = {}
    for (index, waves), (tracking, tracked_ms) in zip(named.waves.items(), tracked, strict=True):
        picks_ms = (by_series[index], pick_by_template(every[index], profile), tracked_ms)
        others = {"tracking": tracking, "pickers_ms": dict(zip(PICKERS, picks_ms, strict=True))}
        marks[index] = _marks(every[index].level_db, waves, profile).model_copy(update=others)
    return marks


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
