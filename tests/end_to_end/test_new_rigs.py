"""From `abrd init` to verdicts on OpenSABR and on a sound card, with the real commands."""

import json
import os

import pytest

from abrd.config.configuration import load_config
from support.audio import DEVICE, ROOMY, Jack
from support.commands import abrd
from support.processes import Daemon, simulated_rig

EAR = ("--threshold", 40, "--noise-uv", 0.4, "--noise", "steady", "--leak-uv", 2)
PRE_AMPLIFIER = {
    "\nchannel = 1 ": "\nchannel = 3 ",
    "sync_channel = 2         #": "sync_channel = 4 #",
    "# gain = 10000": "gain = 10000",
    "# band_hz = ": "band_hz = ",
    "full_scale_v = 1.0": "full_scale_v = 2.0",
}


def initialised(folder, url, edits):
    path = folder / "own.toml"
    done = abrd("init", "--amplifier", url, "--device", DEVICE, "--config", path)
    assert done.returncode == 0, done.stderr
    text = path.read_text().replace('"insert"', '"simulated"').replace("bits = 16", "bits = 32")
    for old, new in edits.items():
        text = text.replace(old, new)
    (folder / "abrd.toml").write_text(text)
    return folder / "abrd.toml"


def answer(env, *arguments):
    return json.loads(abrd(*arguments, "--json", env=os.environ | env).stdout)


def checked(env, config):
    findings = answer(env, "check", "--config", config)["findings"]
    assert [each for each in findings if each["status"] == "fail"] == []
    return {each["name"]: each for each in findings}


def test_an_opensabr_is_probed_and_checked_with_its_impedance(tmp_path):
    with (
        Jack(tmp_path, period=ROOMY) as jack,
        simulated_rig(tmp_path, jack.env, "--wire", "opensabr", *EAR) as rig,
    ):
        config = initialised(tmp_path, rig.url, {})
        probed = answer(jack.env, "probe", rig.url, "--seconds", 2)
        found = checked(jack.env, config)
    assert (probed["nominal_rate_hz"], probed["samples_lost"]) == (16_000, 0)
    assert probed["noise_uv"] == pytest.approx(0.4, rel=0.2)
    assert found["impedance"]["detail"] == "channel 1: 4.0 kOhm, good"


# The simulator's own JACK client is a second device, with the drift of another clock.
@pytest.mark.parametrize(("card", "drift_ppm"), [(DEVICE, 0), ("PortAudio", 1000)])
def test_a_pre_amplifier_on_the_card_that_plays_or_on_another(tmp_path, card, drift_ppm):
    wire = ("--wire", "soundcard", "--drift-ppm", drift_ppm)
    with (
        Jack(tmp_path, channels=4, period=ROOMY) as jack,
        simulated_rig(tmp_path, jack.env, *wire, *EAR),
    ):
        assert load_config(tmp_path / "abrd.toml").amplifier.gain == 10_000
        config = initialised(tmp_path, f"soundcard://{card}", PRE_AMPLIFIER)
        if card == DEVICE:
            channels = ("--channel", 3, "--sync-channel", 4, "--seconds", 1)
            bare = answer(jack.env, "probe", f"soundcard://{card}", *channels)
            assert "too large for EEG" in " ".join(bare["warnings"])
            assert checked(jack.env, config)["spectrum"]["status"] == "pass"
        probed = answer(jack.env, "probe", "--config", config, "--seconds", 1)
        with Daemon(tmp_path, env=jack.env) as daemon:
            result = daemon.wait_for_amplifier().client.run(mode="series", levels_db=[50, 20])
    assert probed["noise_uv"] == pytest.approx(0.4, rel=0.25)
    assert [level.verdict for level in result.levels] == ["present", "absent"]
    assert 5.5 < result.levels[0].wave_v.latency_ms < 7.6


def test_an_input_that_is_missing_or_too_small_is_named(tmp_path):
    with Jack(tmp_path) as jack:
        env = os.environ | jack.env
        missing = abrd("probe", "soundcard://no such card", env=env)
        small = abrd("probe", f"soundcard://{DEVICE}", "--channel", 5, env=env)
    assert "abrd devices" in missing.stderr
    assert "has 2 input(s), and 5 are needed" in small.stderr
