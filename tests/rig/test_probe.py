import json
import os
import socket
from dataclasses import replace

import numpy as np
import pytest

from abrd.rig import probe as service
from abrd_drivers.amplifiers.base import Amplifier, Block, CutSweep, StreamInfo
from abrd_drivers.amplifiers.settings import AmplifierSettings
from abrd_drivers.errors import AmplifierError
from abrd_drivers.simulation.wires import WIRES
from support.amplifiers import CLICK_PERIOD_S, TONE_UV, known_block, playing
from support.commands import abrd, abrd_json

STREAM = StreamInfo(name="test", sample_rate_hz=16_000, channels=2, range_uv=1e6)


@pytest.fixture
def probe(monkeypatch):
    """Probes an amplifier that gives these readings and is then unplugged."""

    def run(readings):
        class Scripted(Amplifier):
            open = close = lambda self: None

            def read(self, timeout_s):
                if not readings:
                    raise AmplifierError("unplugged")
                taken, readings[:] = readings[:], []
                return taken

        monkeypatch.setattr(service, "create_amplifier", lambda settings: Scripted("", settings))
        return service.probe(AmplifierSettings(), seconds=100)

    return run


def eeg(first_sample, trace_uv, **keys):
    samples_uv = np.column_stack((trace_uv, trace_uv)).astype(np.float32)
    return Block(first_sample=first_sample, samples_uv=samples_uv, **keys)


def test_loss_triggers_and_noise_with_an_offset_and_a_gap(probe):
    noise_uv = np.random.default_rng(9).normal(0, 10, 32_000)
    report = probe(
        [
            STREAM,
            eeg(500, noise_uv + 1e5, triggers=(600, 700)),
            eeg(32_600, noise_uv - 1e5, triggers=(40_000,), leads_off=(2,)),
        ]
    )
    assert (report.samples, report.samples_lost, report.triggers) == (64_000, 100, 3)
    assert report.noise_uv == pytest.approx(10 * np.sqrt(1500 / 8000), rel=0.04)
    assert (report.mains_hz, report.leads_off) == (None, (2,))
    assert "ended early: unplugged" in report.warnings[0]


@pytest.mark.parametrize("mains_hz", [50, 60])
def test_mains_is_named_and_sized(probe, mains_hz):
    hum_uv = 7 * np.sqrt(2) * np.sin(2 * np.pi * (mains_hz + 0.1) * np.arange(32_000) / 16_000)
    report = probe([STREAM, eeg(0, hum_uv + np.random.default_rng(9).normal(0, 10, 32_000))])
    assert (report.mains_hz, report.mains_uv) == (mains_hz, pytest.approx(7, rel=0.05))


@pytest.mark.parametrize(
    ("value", "warning"), [(3, "flat"), (1e6, "rail"), (np.nan, "not numbers")]
)
def test_a_dead_channel_is_not_called_quiet(probe, value, warning):
    report = probe([STREAM, eeg(0, np.full(9000, value))])
    assert warning in report.warnings[-1]


def test_a_restart_is_not_loss_and_sweeps_count_as_triggers(probe):
    block = known_block(1, 300, 16_000)
    sweep = CutSweep(trigger=0, start_ms=0, samples_uv=block.samples_uv)
    report = probe([STREAM, block, STREAM, replace(block, first_sample=10**6), sweep])
    assert (report.restarts, report.samples_lost, report.triggers) == (1, 0, 1)


def test_silence_is_an_error(monkeypatch):
    monkeypatch.setattr(service, "FIRST_DATA_TIMEOUT_S", 0.1)
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        url = f"abrd://127.0.0.1:{held.getsockname()[1]}"
        with pytest.raises(AmplifierError, match=f"no samples from {url}"):
            service.probe(AmplifierSettings(url=url), seconds=1)


def test_the_command_on_a_bare_url():
    with WIRES["hackeeg"]() as wire, playing(wire):
        (report,) = abrd_json("probe", wire.url, "--seconds", 0.5)
    assert report["sample_rate_hz"] == pytest.approx(16_000, rel=1e-4)
    assert report["samples_lost"] == 0
    assert report["triggers"] == pytest.approx(report["seconds"] / CLICK_PERIOD_S, abs=1.5)
    assert report["noise_uv"] == pytest.approx(TONE_UV / np.sqrt(2), rel=0.03)


def test_the_command_for_people_with_options():
    with WIRES["openephys"]() as wire, playing(wire):
        done = abrd(
            "probe", wire.url, "--seconds=0.2", "--sync-channel=2", "--option=trigger_line=1"
        )
    assert "Open Ephys simulation, 2 channel(s)" in done.stdout
    assert "on channel 2" in done.stdout


def test_the_command_names_a_missing_device(tmp_path):
    done = abrd("probe", f"hackeeg://{tmp_path}/none", "--json")
    assert (done.returncode, done.stdout) == (1, "")
    assert f"{tmp_path}/none: no such device" in done.stderr


def test_devices_says_when_portaudio_is_missing(tmp_path):
    (tmp_path / "sounddevice.py").write_text("raise OSError('PortAudio library not found')")
    done = abrd("devices", "--json", env=os.environ | {"PYTHONPATH": str(tmp_path)})
    listing = json.loads(done.stdout)
    assert (listing["sound"], "PortAudio" in listing["sound_fault"]) == ([], True)
    assert isinstance(listing["serial"], list)


def test_the_command_takes_a_configuration(tmp_path):
    with WIRES["spikerbox"]() as wire, playing(wire):
        path = tmp_path / "abrd.toml"
        path.write_text(f'[amplifier]\nurl = "{wire.url}"\noptions.uv_per_count = 2\n')
        (report,) = abrd_json("probe", "--config", path, "--seconds", 0.5)
    assert report["noise_uv"] == pytest.approx(2 * TONE_UV / np.sqrt(2), rel=0.03)
