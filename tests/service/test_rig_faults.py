"""The running daemon, on real audio and a real socket, while its rig misbehaves."""

from dataclasses import replace

import pytest

from abrd.recording.reader import Recording
from abrd_protocol import CommandRefusedError
from support.audio import RATE_HZ, Jack
from support.commands import abrd
from support.live_rig import real_loop
from support.processes import Daemon, wait_until

LONG = {"mode": "level", "levels_db": [60], "max_sweeps": 100_000, "stop_at_verdict": False}


def shifted(by):
    return lambda readings: [
        replace(r, first_sample=r.first_sample + by, triggers=tuple(at + by for at in r.triggers))
        for r in readings
    ]


def assert_falls_silent(capture):
    capture.wait(1.2)
    assert not capture.audio()[-RATE_HZ // 2 :].any()


def test_amplifier_faults_end_in_silence_or_correct_data(tmp_path):
    with real_loop(tmp_path) as loop:
        daemon, rig, client = loop.daemon, loop.rig, loop.daemon.client

        def goes_on():
            daemon.wait_for_sweeps(daemon.state().counts.accepted + 60)

        client.start(**LONG)
        goes_on()

        rig.spoil = lambda readings: []  # a stall
        wait_until(lambda: daemon.state().phase == "paused")
        assert "no samples come from" in daemon.state().detail
        assert_falls_silent(loop.capture)
        with pytest.raises(CommandRefusedError, match="no sound without an amplifier"):
            client.resume()
        rig.spoil = list
        goes_on()

        for jump in (20_000, 10**9):  # the clock jumps a little, then far
            rig.spoil = shifted(jump)
            goes_on()
        rig.spoil = list
        rig.swap(16_000)  # the counter restarts
        goes_on()
        rig.swap(24_000)  # the rate changes
        goes_on()
        client.stop()
        (result,) = client.wait()
        assert_falls_silent(loop.capture)

    (level,) = result.levels
    counts, ear = result.counts, rig.rig.head.ears["right"]
    assert level.verdict == "present"
    assert level.wave_v.latency_ms == pytest.approx(ear.wave_v_ms(60), abs=0.15)
    assert counts.played == counts.accepted + counts.rejected + counts.lost
    assert "amplifier_lost" in [notice.code for notice in result.warnings]
    assert Recording(daemon.recordings).replay().result == result


def test_with_no_triggers_it_stops_and_says_what_to_wire(tmp_path):
    with real_loop(tmp_path) as loop:
        loop.rig.spoil = lambda readings: [replace(r, triggers=()) for r in readings]
        done = abrd("start", "--address", loop.daemon.address)
        assert done.returncode == 1
        assert "Wire the sound card's channel 2" in done.stderr
        assert_falls_silent(loop.capture)


def test_a_vanished_sound_device_ends_the_run_and_a_new_one_is_found(tmp_path):
    with real_loop(tmp_path) as loop:
        daemon, client = loop.daemon, loop.daemon.client
        client.start(**LONG)
        daemon.wait_for_sweeps(40)
        loop.rig.free_running = True
        loop.jack.server.close()
        (result,) = client.wait()
        assert result.failed
        assert "sound device has gone" in result.reason
        assert result.counts.accepted >= 40
        with pytest.raises(CommandRefusedError, match="abrd devices"):
            client.start(**LONG)
        with Jack(tmp_path):
            assert client.start(**LONG).phase == "running"
            client.stop()


def test_a_second_daemon_cannot_have_the_same_amplifier(tmp_path):
    url = f"hackeeg://{tmp_path}/tty"
    with Daemon(tmp_path, amplifier={"url": url}) as first:
        second = abrd("serve", "--config", first.config)
        assert second.returncode == 1
        assert f"another abrd is using the amplifier {url}" in second.stderr
        assert first.state().phase == "idle"


def test_a_taken_port_is_named(tmp_path):
    with Daemon(tmp_path, simulation={}) as first:
        port = first.address.rpartition(":")[2]
        config = tmp_path / "second.toml"
        config.write_text(f"[simulation]\n[server]\ncommand_port = {port}\nevent_port = 0\n")
        second = abrd("serve", "--config", config)
    assert second.returncode == 1
    assert f"127.0.0.1:{port}: the port is taken" in second.stderr
