"""What a real daemon sends to a real PortAudio stream."""

import signal
from contextlib import ExitStack

import numpy as np
import pytest

from abrd_protocol.client import CommandRefusedError
from support.audio import RATE_HZ, Jack
from support.captured import (
    NHL_DB_PESPL,
    await_sound,
    bursts,
    pespl,
    record_run,
    sound_after_s,
    spl,
)
from support.processes import Daemon, simulated_rig, wait_until
from support.rigs import LEFT, RIGHT, SYNC

ENDLESS = {"mode": "level", "levels_db": [80], "masking": True, "stop_at_verdict": False}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("portaudio")


@pytest.fixture(scope="module")
def jack(folder):
    with Jack(folder, channels=3) as jack, simulated_rig(folder, jack.env, "--two-earphones"):
        yield jack


@pytest.fixture(scope="module")
def capture(jack, folder):
    with jack.capture(folder) as capture:
        yield capture


@pytest.fixture(scope="module")
def daemons():
    with ExitStack() as stack:
        yield stack, []


@pytest.fixture
def daemon(jack, capture, folder, daemons):
    """Shared, and started anew after a test has killed it."""
    stack, started = daemons
    if not started or started[-1].popen.poll() is not None:
        started.append(stack.enter_context(Daemon(folder, env=jack.env)))
    daemon = started[-1].wait_for_amplifier()
    yield daemon
    if daemon.popen.poll() is None:
        stop(daemon)


def stop(daemon):
    daemon.client.stop()
    wait_until(lambda: daemon.state().phase == "idle", "the end of the run")


def test_clicks_have_their_level_width_polarity_jitter_and_sync(daemon, capture):
    audio, [result] = record_run(daemon, capture, 70, 20)
    onsets, clicks = bursts(audio[:, RIGHT])
    sync_onsets, pulses = bursts(audio[:, SYNC])

    levels_db = np.array([pespl(click) - NHL_DB_PESPL for click in clicks]).round(2)
    assert set(levels_db) == {70, 20}
    assert np.all(np.diff(levels_db) <= 0)
    assert {len(click) for click in clicks} == {5}
    signs = np.array([np.sign(click[0]) for click in clicks])[levels_db == 70]
    assert np.all(signs[1:] == -signs[:-1])
    assert not audio[:, LEFT].any()
    assert len(clicks) == pytest.approx(result.counts.played, abs=2)

    assert np.array_equal(sync_onsets, onsets)
    assert all(np.array_equal(pulse, np.full(24, 0.5)) for pulse in pulses)
    jitter_ms = 1000 * (np.diff(onsets) / RATE_HZ - 1 / result.run.rate_hz)
    within = np.abs(jitter_ms) < 8.9
    assert within.mean() > 0.9  # a busy machine may leave gaps
    assert 3.5 < jitter_ms[within].std() < 6.5


@pytest.mark.parametrize(("polarity", "sign"), [("condensation", 1), ("rarefaction", -1)])
def test_a_fixed_polarity_never_changes(daemon, capture, polarity, sign):
    audio, _ = record_run(daemon, capture, 50, polarity=polarity, ear="left")
    assert set(np.sign(audio[:, LEFT])) == {0, sign}
    assert not audio[:, RIGHT].any()


def test_both_ears_are_tested_in_turn_with_noise_in_the_other(daemon, capture):
    audio, results = record_run(daemon, capture, 80, ear="both", masking=True)
    assert [result.run.ear for result in results] == ["right", "left"]
    assert results[0].run.recording != results[1].run.recording

    onsets, _ = bursts(audio[:, SYNC])
    heights = np.abs(audio[onsets])
    in_right = heights[:, RIGHT] > heights[:, LEFT]
    assert np.all(np.diff(in_right.astype(int)) <= 0)
    for starts, tested, other in (
        (onsets[in_right], RIGHT, LEFT),
        (onsets[~in_right], LEFT, RIGHT),
    ):
        turn = audio[starts[0] : starts[-1]]
        assert len(starts) >= 50
        assert {round(pespl(c) - NHL_DB_PESPL, 2) for c in bursts(turn[:, tested])[1]} == {80}
        noise = turn[:, other]
        assert np.mean(noise != 0) > 0.8
        assert spl(noise[noise != 0]) == pytest.approx(80 - 55 + 30, abs=0.2)


def test_a_pip_has_its_frequency_length_and_level(daemon, capture):
    audio, _ = record_run(daemon, capture, 60, stimulus="pip2000")
    _, pips = bursts(audio[:, RIGHT])
    spectrum = np.abs(np.fft.rfft(pips[0], RATE_HZ))
    assert spectrum.argmax() == pytest.approx(2000, abs=20)
    assert len(pips[0]) == 5 * RATE_HZ // 2000
    assert np.array_equal(pips[1], -pips[0])
    assert pespl(pips[0]) - NHL_DB_PESPL == pytest.approx(60, abs=0.01)


def test_the_chirp_rises_and_has_its_level(daemon, capture):
    audio, _ = record_run(daemon, capture, 60, stimulus="chirp")
    chirp = bursts(audio[:, RIGHT])[1][0]
    frequencies_hz = RATE_HZ / 2 / np.diff(np.flatnonzero(np.diff(chirp > 0)))
    assert frequencies_hz[0] < 1000 < 6000 < frequencies_hz[-1]
    assert 5 < 1000 * len(chirp) / RATE_HZ < 6
    assert pespl(chirp) - NHL_DB_PESPL == pytest.approx(60, abs=0.01)


@pytest.mark.parametrize("command", ["stop", "pause"])
def test_silence_follows_within_200_ms(daemon, capture, command):
    def delay_s():
        daemon.client.start(**ENDLESS)
        await_sound(capture, LEFT)
        seconds = sound_after_s(capture, getattr(daemon.client, command), 0.6)
        stop(daemon)
        return seconds

    # On a busy machine the command itself may be late in leaving, so it has three tries.
    assert any(delay_s() <= 0.2 for _ in range(3))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (None, "no calibration, no sound"),
        (lambda text: text.replace("system, JACK", "USB Audio, JACK"), "was made on 'USB Audio"),
    ],
    ids=["missing", "another device"],
)
def test_there_is_no_sound_without_this_devices_calibration(daemon, capture, folder, change, cause):
    path = folder / "calibration.toml"
    text = path.read_text()
    capture.wait(0.2)
    since = capture.frames
    try:
        path.write_text(change(text)) if change else path.unlink()
        with pytest.raises(CommandRefusedError, match=cause):
            daemon.client.start(**ENDLESS)
    finally:
        path.write_text(text)
    capture.wait(0.3)
    assert not capture.audio()[since:].any()


@pytest.mark.parametrize("number", [signal.SIGSTOP, signal.SIGKILL], ids=["frozen", "killed"])
def test_the_sound_does_not_outlive_the_daemon(daemon, capture, number):
    daemon.client.start(**ENDLESS)
    await_sound(capture, LEFT)
    try:
        assert sound_after_s(capture, lambda: daemon.popen.send_signal(number), 1.5) < 1
    finally:
        daemon.popen.send_signal(signal.SIGCONT)
