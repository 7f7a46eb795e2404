"""The whole engine on a continuous stream."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal
from scipy.interpolate import CubicSpline

from abrd.engine.engine import Engine
from abrd.engine.inputs import AmplifierLost
from abrd.engine.outcome import conclude_all
from abrd.service.plain_start import published
from abrd_drivers.amplifiers.base import CutSweep
from abrd_drivers.simulation.rig import SimulatedRig
from support.loop import Loop, rechunked

DEAF = {"threshold_db": "none"}


def outcome_of(engine):
    return conclude_all(engine)


def each_block(change):
    def spoil(readings):
        (block,) = readings
        samples_uv = block.samples_uv.copy()
        change(block, samples_uv[:, 0])
        return [replace(block, samples_uv=samples_uv)]

    return spoil


@pytest.fixture(scope="module")
def live():
    loop = Loop(simulation={"threshold_db": 40, "noise_uv": 0.5})
    assert loop.run().threshold.level_db == 40
    return loop


@pytest.mark.parametrize("size", [1, 7, 1000, 40_000])
def test_the_chunk_size_changes_nothing(live, size):
    engine = Engine(live.exam, live.rig.info)
    events = engine.begin()
    for item in rechunked(live.inputs, size):
        events += engine.feed(item)
    assert published(live.exam, events) == live.events
    assert outcome_of(engine) == outcome_of(live.engine)


@pytest.mark.parametrize("sample_rate_hz", [8000, 16000, 42661.5])
def test_latency_counts_from_the_ear_and_size_is_kept(sample_rate_hz):
    loop = Loop(
        simulation={"threshold_db": 10, "noise_uv": 0.05, "noise": "steady", "drift_ppm": 5000},
        sample_rate_hz=sample_rate_hz,
        mode="level",
        levels_db=[60],
        max_sweeps=200,
        stop_at_verdict=False,
    )
    loop.run()
    (traces,) = loop.engine.tracks[0].assessment.traces()
    ear = loop.rig.head.ears["right"]
    fine_ms = np.arange(4, 9, 0.005)
    top_ms = fine_ms[np.argmax(CubicSpline(traces.grid.times_ms, traces.mean_uv)(fine_ms))]
    assert top_ms == pytest.approx(ear.wave_v_ms(60), abs=0.05)
    assert np.ptp(traces.mean_uv) == pytest.approx(ear.amplitude_uv(60), rel=0.2)


def test_a_sync_leak_is_taken_out_before_the_filter():
    quiet = DEAF | {"noise_uv": 0.3, "noise": "steady", "leak_uv": 2000}
    loop = Loop(
        simulation=quiet, mode="level", levels_db=[90], max_sweeps=600, stop_at_verdict=False
    )
    (level,) = loop.run().levels
    (traces,) = loop.engine.tracks[0].assessment.traces()
    assert level.verdict == "absent"
    assert np.abs(traces.mean_uv).max() < 0.06


@pytest.mark.parametrize("corner_hz", [5, 30, 100])
def test_a_leak_that_the_amplifier_has_smeared_is_not_a_response(corner_hz):
    sections = signal.butter(1, corner_hz, "highpass", fs=16000, output="sos")
    state = [np.zeros((1, 2))]

    def high_pass(block, eeg_uv):
        eeg_uv[:], state[0] = signal.sosfilt(sections, eeg_uv, zi=state[0])

    simulation = DEAF | {"leak_uv": 40}
    loop = Loop(
        simulation=simulation,
        spoil=each_block(high_pass),
        mode="level",
        levels_db=[50],
        max_sweeps=2000,
    )
    assert loop.run().levels[0].verdict != "present"


@pytest.mark.parametrize("mains_hz", [50, 60])
@pytest.mark.parametrize("rate_hz", [25, 30, 50])
def test_hum_at_a_multiple_of_the_click_rate_is_not_a_response(mains_hz, rate_hz):
    def hum(block, eeg_uv):
        phase = 2 * np.pi * mains_hz * (block.first_sample + np.arange(len(eeg_uv))) / 16000
        eeg_uv += 30 * np.sin(phase) + 6 * np.sin(3 * phase) + 2 * np.sin(7 * phase)

    loop = Loop(
        simulation=DEAF,
        spoil=each_block(hum),
        mode="level",
        levels_db=[50],
        rate_hz=rate_hz,
        max_sweeps=1500,
    )
    result = loop.run()
    assert result.levels[0].verdict != "present"
    assert "mains" in [notice.code for notice in result.warnings]


@pytest.mark.parametrize("filler", [0.0, 187500.0, np.nan, np.inf])
def test_a_dead_input_is_inconclusive_and_stays_quiet(filler):
    loop = Loop(spoil=each_block(lambda block, eeg_uv: eeg_uv.fill(filler)))
    result = loop.run()
    assert result.counts.accepted == 0
    assert [(level.level_db, level.verdict) for level in result.levels] == [(50, "inconclusive")]
    assert result.threshold.relation == "unknown"


def test_gaps_and_nan_cost_only_their_own_sweeps():
    def spoil(readings):
        (block,) = readings
        step = block.first_sample // 1600
        samples_uv = block.samples_uv + 50_000  # an electrode's offset
        gap = 400 * (step % 10 == 3)
        if step % 10 == 7:
            samples_uv[800] = np.nan
        return [replace(block, first_sample=block.first_sample + gap, samples_uv=samples_uv[gap:])]

    result = Loop(simulation={"threshold_db": 30}, spoil=spoil).run()
    assert 0.02 < result.counts.rejected / result.counts.played < 0.15
    assert result.threshold.level_db == 30


def test_a_pause_and_a_new_amplifier_keep_the_averages():
    loop = Loop(mode="level", levels_db=[60], max_sweeps=500, stop_at_verdict=False)
    loop.run(3)
    for _ in range(70):
        loop.hear(loop.next_audio(aloud=False))
    before = loop.run(3).counts.accepted

    loop.feed(AmplifierLost("unplugged"))
    loop.rig = SimulatedRig(loop.config.simulation, loop.config.sound, sample_rate_hz=30_000)
    loop.feed(loop.rig.info)
    result = loop.run()

    (level,) = outcome_of(loop.engine)[0].result.levels
    assert before > 230
    assert level.sweeps_used + level.sweeps_rejected == 500
    assert level.wave_v.latency_ms == pytest.approx(
        loop.rig.head.ears["right"].wave_v_ms(60), abs=0.2
    )
    assert "amplifier_lost" in [notice.code for notice in result.warnings]


def test_an_electrode_that_is_off_raises_a_warning():
    loop = Loop(spoil=lambda readings: [replace(readings[0], leads_off=(1,))])
    assert [notice.code for notice in loop.run(1).warnings] == ["lead_off"]


@pytest.mark.parametrize(
    ("lengths", "cause"), [((16, 16), "ms"), ((300, 200), "changed the rate, start or length")]
)
def test_ready_cut_sweeps_of_no_use_end_the_run_with_the_cause(lengths, cause):
    loop = Loop()
    for index, length in enumerate(lengths):
        samples_uv = np.zeros((length, 2), np.float32)
        loop.feed(CutSweep(trigger=400.0 * index, start_ms=0.0, samples_uv=samples_uv))
    result = loop.engine.result()
    assert result.failed
    assert cause in result.reason
    assert not loop.engine.mix


def test_the_engine_objects_to_useless_sound_but_replays_a_run_that_outlasted_it():
    loop = Loop(mode="level", levels_db=[60], spoil=lambda readings: [])
    for _ in range(45):
        loop.hear(loop.next_audio())
    assert "No triggers arrive" in loop.engine.objection.reason
    loop.spoil = list
    loop.feed(loop.rig.info)
    while not loop.engine.finished:
        loop.hear(loop.next_audio())
    assert loop.engine.result().levels[0].verdict == "present"
