"""A new configuration, with comments."""

import tomllib

import tomli_w

from abrd.analysis.profiles import PROFILES
from abrd.config.configuration import Config
from abrd_drivers.amplifiers.registry import create_amplifier, driver_class
from abrd_drivers.errors import InputError
from abrd_drivers.sound.settings import SoundSettings
from abrd_protocol.model import ProfileName

SIMULATED = "simulated"
COMMENT_COLUMN = 30

SIMULATION_TABLE = """\
# This table stands in for the sound card and the amplifier. Nothing is heard.
[simulation]
threshold_db = 30             # "none" is a deaf ear
# left_threshold_db = 60      # without it, as the right ear
# loss = "conductive"         # or cochlear, or neuropathy
# noise = "restless"          # typical, steady, restless, heavy-tailed or mains
# speed = 10                  # times faster than life
"""
OPTIONAL_TABLES = """\
[stimulus]
# kind = "click"              # or "chirp", "pip4000", "chirp4000" and so on; calibrate each
# rate_hz = 45.1
# polarity = "alternating"    # a click may also be "condensation" or "rarefaction"
sync = "marks"                # "each": a pulse with each stimulus, if the amplifier cuts sweeps
# masking = false             # true plays noise to the other ear, which takes two earphones

[decision]
# rule = "uk"                 # also demand the UK newborn programme's criteria

[server]
# command_port = 5570
# event_port = 5571
"""


def configuration_text(amplifier: str, sound: SoundSettings, profile: ProfileName) -> str:
    """`amplifier` is a URL, a driver's name, or `simulated`. The text is known to load."""
    source = SIMULATION_TABLE if amplifier == SIMULATED else _amplifier_table(amplifier)
    text = "\n".join((_head(profile), source, _sound_table(sound), OPTIONAL_TABLES))
    config = Config.model_validate(tomllib.loads(text))
    if config.simulation is None:
        create_amplifier(config.amplifier)  # checks the address; touches no device
    return text


def _head(name: ProfileName) -> str:
    profile = PROFILES[name]
    cap = f"{profile.cap_db:g} dB {profile.unit}"
    return _lines(
        "# abrd's configuration. Remove a # to switch a key on. Paths count from this folder.",
        "format_version = 1",
        _key("profile", name, "adult, infant or mouse; no command can lift its cap"),
        _key("# max_level_db", round(profile.cap_db) - 15, f"a lower cap than {cap}"),
        _key("max_exposure_percent", 100, "of an adult's daily allowance; the sound ends there"),
        _key("recordings", "recordings"),
        _key("calibration", "calibration.toml", "written by `abrd calibrate`"),
        _key("# batteries", "batteries", "a folder of your own; see `abrd batteries`"),
        _key("# corrections", "corrections.toml", "to dB eHL; see `abrd corrections`"),
    )


def _amplifier_table(amplifier: str) -> str:
    name, separator, _ = amplifier.partition("://")
    driver = driver_class(name.lower())
    url = amplifier if separator else driver.example_url
    if not url:
        raise InputError(f"the driver {name!r} has no usual address; give {name}://ADDRESS")
    return driver.settings_template.format(url=_value(url)[1:-1])


def _sound_table(sound: SoundSettings) -> str:
    switch = "" if sound.device else "# "
    return _lines(
        "# Channels count from 1. With one earphone, left and right are the same channel.",
        "# The sync channel is very loud: it goes to the amplifier, NEVER to an earphone.",
        "[sound]",
        _key(f"{switch}device", sound.device or "USB Audio", "words of its name in `abrd devices`"),
        _key("transducer", sound.transducer, "insert, supra-aural or speaker"),
        _key("left_channel", sound.left_channel),
        _key("right_channel", sound.right_channel),
        _key("sync_channel", sound.sync_channel),
        _key(
            "# " * (not sound.bone_channel) + "bone_channel",
            sound.bone_channel or 4,
            "of a bone vibrator",
        ),
        *([_key("left_bone_channel", sound.left_bone_channel)] if sound.left_bone_channel else []),
        _key("sync_height", sound.sync_height, "of full scale; as low as triggers reliably"),
        _key("sample_rate_hz", sound.sample_rate_hz),
        _key("bits", sound.bits, "the card's true depth: 24 reaches quieter levels"),
        _key("# latency_s", 0.12, "raise it if `abrd check` finds underflows"),
        _key("# interaural_attenuation_db", 45, "above this level, mask the other ear"),
    )


def _key(name: str, value: str | float, comment: str = "") -> str:
    line = f"{name} = {_value(value)}"
    return f"{line:<{COMMENT_COLUMN - 1}} # {comment}" if comment else line


def _value(value: str | float) -> str:
    if isinstance(value, str) and not value.isprintable():
        raise InputError(f"{value!r} holds a character that cannot be printed")
    return tomli_w.dumps({"key": value}).removeprefix("key = ").strip()


def _lines(*lines: str) -> str:
    return "\n".join(lines) + "\n"
