"""Series that are not what a textbook shows, and what abrd says of them."""

from dataclasses import replace

import numpy as np
import pytest

from abrd.analysis.series import analyze_series, examine_series
from abrd.analysis.traces import Grid
from abrd.analysis.waves.marking import WAVES
from abrd_drivers.simulation.ear import SimulatedEar
from support import silences
from support.known_waves import changed
from support.simulated_series import Recorder

LEVELS_DB = range(80, 0, -10)
NOISE_NV = {"adult": 15, "mouse": 50}


class Subject:
    def __init__(self, profile="adult", threshold_db=40, *, end_ms=None, seed=1, **changes):
        rng = np.random.default_rng(seed)
        self.rig = Recorder(
            rng, profile=profile, end_ms=end_ms or (10 if profile == "mouse" else 20)
        )
        self.ear = replace(
            SimulatedEar.draw(rng, threshold_db=threshold_db, profile=profile), **changes
        )
        self.times_ms = self.rig.times_ms

    def levels(self, levels_db=LEVELS_DB, extra=lambda _: 0.0, **options):
        noise_nv = NOISE_NV[self.rig.profile.name]
        waves_uv = {db: self.rig.response_uv(self.ear, db) + extra(db) for db in levels_db}
        return [self.rig.level(db, uv, noise_nv, **options) for db, uv in waves_uv.items()]

    def result(self, levels=None):
        return analyze_series(levels or self.levels(), self.rig.profile)

    def bump(self, at_ms, width_ms):
        return np.exp(-0.5 * ((self.times_ms - at_ms) / width_ms) ** 2)


def codes(result):
    return [notice.code for notice in result.warnings]


def verdicts(result):
    return "".join(level.verdict[0] for level in result.levels)


@pytest.mark.parametrize("profile", ["adult", "mouse"])
@pytest.mark.parametrize("factor", [1 / 20, 1, 20])
def test_scale_changes_no_verdict_and_a_wrong_one_is_warned_of(profile, factor):
    subject = Subject(profile)
    result = subject.result(changed(subject.levels(single=True), lambda uv: factor * uv))
    assert verdicts(result) == "pppppaaa"
    assert codes(result) == ["implausible_scale"] * (factor != 1)


@pytest.mark.parametrize("single", [False, True])
def test_a_ripple_at_every_level_is_taken_off(single):
    subject = Subject("mouse", 60)
    ripple_uv = 0.3 * np.sin(3.3 * subject.times_ms) * subject.bump(3, 2)
    result = subject.result(subject.levels(extra=lambda _: ripple_uv, single=single))
    assert (result.threshold.notation(), codes(result)) == ("=60", ["same_at_every_level"])


def test_one_response_copied_to_every_level_is_neither_hearing_nor_deafness():
    subject = Subject(threshold_db=None)
    wave_uv = Subject().rig.response_uv(Subject().ear, 70)
    result = subject.result(subject.levels(extra=lambda _: wave_uv))
    assert (result.threshold.relation, codes(result)) == ("unknown", ["same_at_every_level"])


@pytest.mark.parametrize("profile", ["adult", "mouse"])
def test_what_keeps_its_timing_and_grows_like_the_sound_is_no_response(profile):
    subject, wave_uv = Subject(profile, None), Subject(profile).levels([70])[0].mean_uv
    result = subject.result(subject.levels(extra=lambda db: wave_uv * 10 ** ((db - 70) / 20)))
    assert (result.threshold.relation, codes(result)) == ("unknown", ["grows_like_sound"])


@pytest.mark.parametrize("growth", [0, 1])
def test_what_the_sweeps_called_a_response_is_not_called_steady_by_its_traces(growth):
    subject, wave_uv = Subject(threshold_db=None), Subject().levels([70])[0].mean_uv

    def examined(verdict):
        levels = subject.levels(
            (80, 70, 60), lambda db: wave_uv * 10 ** (growth * (db - 70) / 20), verdict=verdict
        )
        return examine_series(levels, subject.rig.profile)

    assert codes(examined("inconclusive")) == [("same_at_every_level", "grows_like_sound")[growth]]
    present = examined("present")
    assert codes(present) == []
    assert present.marks[1].wave_v.latency_ms == pytest.approx(Subject().ear.wave_v_ms(70), abs=0.1)


def test_a_response_beside_a_pips_ringing_is_found():
    subject = Subject(delay_ms=2.0)
    ringing_uv = 3 * silences.burst(np.random.default_rng(0), subject.times_ms)
    levels = subject.levels(extra=lambda db: ringing_uv * 10 ** ((db - 80) / 20))
    result = analyze_series(levels, subject.rig.profile.for_stimulus("pip1000"))
    assert (result.threshold.notation(), codes(result)) == ("=40", [])


def test_an_artefact_in_the_first_millisecond_hides_nothing():
    subject = Subject()
    pulse_uv = 5.0 * ((subject.times_ms >= 0) & (subject.times_ms <= 1))
    result = subject.result(subject.levels([70], lambda _: pulse_uv))
    assert result.levels[0].wave_v.latency_ms == pytest.approx(subject.ear.wave_v_ms(70), abs=0.1)
    assert codes(result) == []


def test_swapped_leads_are_named_and_the_right_wave_is_marked():
    subject = Subject()
    result = subject.result(changed(subject.levels(), np.negative))
    assert (result.threshold.notation(), codes(result)) == ("=40", ["swapped_leads"])
    assert result.levels[0].wave_v.latency_ms == pytest.approx(subject.ear.wave_v_ms(80), abs=0.1)


def test_one_trace_alone_never_calls_an_ear_deaf():
    subject = Subject("mouse", threshold_db=None)
    assert verdicts(subject.result(subject.levels([80]))) == "a"
    assert verdicts(subject.result(subject.levels([80], single=True))) == "i"


def test_attenuations_taken_for_levels_are_warned_of():
    subject = Subject("mouse")
    result = subject.result([replace(e, level_db=90 - e.level_db) for e in subject.levels()])
    assert codes(result) == ["fading_response"]
    assert "a" not in verdicts(result)


@pytest.mark.parametrize(
    ("profile", "later_ms"),
    [("adult", 7), ("adult", 16), ("mouse", 6), ("mouse", 16), ("mouse", 35)],
)
def test_a_wrong_time_zero_is_warned_of_and_never_deafness(profile, later_ms):
    subject = Subject(profile, end_ms=max(35, later_ms + 15))
    samples = int(np.searchsorted(subject.times_ms - subject.times_ms[0], later_ms))
    result = subject.result(changed(subject.levels(), lambda uv: np.roll(uv, samples)))
    assert "outside_window" in codes(result)
    assert result.threshold.relation != ">"
    assert not any(getattr(level, wave) for level in result.levels for wave in WAVES)


def test_wave_i_alone_is_marked_and_warned_of():
    subject = Subject(threshold_db=None)

    def wave_i(level_db):
        at_ms = 1.6 + (80 - level_db) / 100
        return level_db / 200 * (subject.bump(at_ms, 0.2) - 0.5 * subject.bump(at_ms + 0.6, 0.3))

    result = subject.result(subject.levels((80, 70, 60), wave_i))
    assert (verdicts(result), codes(result)) == ("iii", ["later_waves_missing"])
    assert [v.wave_i.latency_ms for v in result.levels] == pytest.approx([1.6, 1.7, 1.8], abs=0.1)
    assert not any(level.wave_v or level.wave_iii for level in result.levels)


def test_a_muscle_wave_at_a_loud_level_forbids_calling_the_ear_deaf():
    subject = Subject(threshold_db=None)
    muscle_uv = 2 * silences.muscle(np.random.default_rng(0), subject.times_ms)
    result = subject.result(subject.levels(extra=lambda db: muscle_uv * (db == 80)))
    assert result.threshold.relation == "unknown"
    assert "louder level" in result.levels[1].reason
    assert subject.result().threshold.notation() == ">80"


@pytest.mark.parametrize("heights", [(3, 1, 0.6, 0.6, 0.4), (1, 2, 1, 1, 1), (1, 1, 1, 2, 1)])
@pytest.mark.parametrize("delay_ms", [-0.3, 1.5])
def test_a_mouses_waves_are_named_whichever_is_largest(heights, delay_ms):
    subject = Subject(
        "mouse", 30, heights=heights, delay_ms=delay_ms, latencies_ms=(1.3, 2.2, 3, 4, 5.1)
    )
    present = [level for level in subject.result().levels if level.verdict == "present"]
    assert [level.wave_i is not None for level in present] == [True] * 6
    for level in present[:3]:
        true_ms = [subject.ear.wave_ms(number, level.level_db) for number in range(1, 6)]
        assert [getattr(level, w).latency_ms for w in WAVES] == pytest.approx(true_ms, abs=0.15)


def test_a_mouses_missing_waves_get_no_mark():
    subject = Subject("mouse", 30, heights=(1, 1, 0.7, 0, 0), slow_wave=0)
    result = subject.result(subject.levels(single=True))
    assert result.threshold.notation() == "=30"
    assert result.levels[0].wave_iii is not None
    assert not any(level.wave_v for level in result.levels)


def test_a_humans_early_waves_are_marked_wherever_they_stand_out():
    clear = Subject(threshold_db=0, heights=(1, 0, 1, 0, 1)).result().levels[4]
    assert clear.level_db == 40
    assert clear.intervals.i_iii_ms == pytest.approx(2.2, abs=0.3)
    levels = Subject(heights=(0, 0, 0, 0, 1)).result().levels
    assert not any(level.wave_i or level.wave_iii for level in levels)


def test_a_pips_artefact_is_no_microphonic():
    subject = Subject(threshold_db=None)
    artefact_uv = silences.burst(np.random.default_rng(0), subject.times_ms + 0.9)
    (level,) = subject.levels([90], verdict="absent")
    level = replace(level, polarity_difference_uv=artefact_uv + subject.rig.noise_uv(0.015))
    assert examine_series([level], subject.rig.profile.for_stimulus("pip1000")).warnings == []


def test_one_short_trace_does_not_shorten_the_others():
    subject = Subject()
    levels = subject.levels()
    grid = Grid(start_ms=-1, sample_rate_hz=16000, size=100)
    levels[1] = replace(levels[1], grid=grid, a_uv=levels[1].a_uv[:100], b_uv=None)
    assert verdicts(subject.result(levels)) == "pipppaaa"
