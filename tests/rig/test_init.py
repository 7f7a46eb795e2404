import os
import pty
import re

import pytest
from typer.testing import CliRunner

from abrd.cli.main import build_app
from abrd.config.configuration import load_config
from abrd_drivers.amplifiers.registry import create_amplifier, driver_names
from abrd_drivers.errors import InputError
from support.commands import abrd, abrd_json

SWITCHED_OFF = re.compile(r"^# (?=\w+ = )", re.MULTILINE)


def init(path, *options):
    arguments = ["init", "--config", str(path), *options]
    return CliRunner().invoke(build_app(), arguments, catch_exceptions=False).output


@pytest.mark.parametrize("profile", ["adult", "infant", "mouse"])
@pytest.mark.parametrize("amplifier", [*driver_names(), "simulated"])
def test_every_file_loads_also_with_its_keys_switched_on(tmp_path, amplifier, profile):
    path = tmp_path / "abrd.toml"
    init(path, "--amplifier", amplifier, "--profile", profile)
    text = path.read_text()
    each = [text[: key.start()] + text[key.end() :] for key in SWITCHED_OFF.finditer(text)]
    assert len(each) >= 10
    for variant in (text, *each, SWITCHED_OFF.sub("", text)):
        path.write_text(variant)
        config = load_config(path)
        assert (config.profile, config.max_exposure_percent) == (profile, 100)
        assert config.simulation or create_amplifier(config.amplifier)


def test_the_options_reach_the_file_and_the_next_steps_name_it(tmp_path):
    path, url, device = tmp_path / "new rig" / "a.toml", 'hackeeg:///a "b"\\{c}', 'Ohr "ä" #1'
    options = ("--device", device, "--channels", "3, 4,1", "--transducer", "Supra-aural")
    output = init(path, "--amplifier", url, *options)
    config = load_config(path)
    sound = config.sound
    assert (config.amplifier.url, sound.device, sound.transducer) == (url, device, "supra-aural")
    assert (sound.left_channel, sound.right_channel, sound.sync_channel) == (3, 4, 1)
    assert f"abrd calibrate --config '{path}'" in output
    assert "channel 1 to the amplifier" in output


def test_it_never_overwrites(tmp_path):
    path = tmp_path / "abrd.toml"
    path.write_text("mine")
    with pytest.raises(InputError, match="exists already"):
        init(path, "--amplifier", "simulated")
    assert path.read_text() == "mine"


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("", "give --amplifier"),
        ("--amplifier cyton", "no amplifier driver 'cyton'"),
        ("--amplifier hackeeg://", "not DRIVER://ADDRESS"),
        ("--amplifier hackeeg --channels 1,2", "LEFT,RIGHT,SYNC"),
        ("--amplifier hackeeg --channels 1,2,2", "sync pulse into an ear"),
        ("--amplifier hackeeg --channels 0,1,2", "left_channel"),
        ("--amplifier hackeeg --transducer bone", "transducer"),
        ("--amplifier simulated --transducer insert", "simulated rig has no"),
    ],
)
def test_a_bad_option_is_named_and_nothing_is_written(tmp_path, options, cause):
    with pytest.raises(InputError, match=cause):
        init(tmp_path / "abrd.toml", *options.split())
    assert not list(tmp_path.iterdir())


def test_at_a_terminal_it_asks(tmp_path):
    keyboard, terminal = pty.openpty()
    try:
        os.write(keyboard, b"spikerbox\ninfant\nUSB Audio\n\n\n")
        done = abrd("init", cwd=tmp_path, stdin=terminal)
    finally:
        os.close(keyboard)
        os.close(terminal)
    assert done.returncode == 0, done.stderr
    config = load_config(tmp_path / "abrd.toml")
    assert (config.profile, config.sound.device, config.sound.channels) == (
        "infant",
        "USB Audio",
        2,
    )


def test_a_new_simulated_rig_passes_its_check(tmp_path):
    init(tmp_path / "abrd.toml", "--amplifier", "simulated", "--profile", "infant")
    [report] = abrd_json("check", "--config", tmp_path / "abrd.toml")
    assert report["passed"]
    assert report["findings"][-1]["figures"] == {"lowest_db": 0, "highest_db": 85}
