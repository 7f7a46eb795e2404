import re

import pytest

from abrd.config.configuration import load_config
from abrd_drivers.errors import InputError

TEXT = """profile = "infant"
max_level_db = 80
recordings = "Données"

[stimulus]
rate_hz = 39.1
"""


def load(folder, text, encoding="utf-8"):
    (folder / "abrd.toml").write_bytes(text.encode(encoding))
    return load_config(folder / "abrd.toml")


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (TEXT, "utf-8-sig"),
        (TEXT, "utf-16"),
        (TEXT.replace("\n", "\r\n\r\n"), "utf-8"),
        (
            TEXT.replace("profile", "Profile").replace("infant", "INFANT").replace("stim", "Stim"),
            "utf-8",
        ),
    ],
)
def test_other_ways_of_saving_give_the_same_configuration(tmp_path, text, encoding):
    config = load(tmp_path, text, encoding)
    assert config == load(tmp_path, TEXT)
    assert (config.cap_db, config.recordings) == (80, tmp_path / "Données")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("max_levl_db = 70", "max_levl_db: unknown key"),
        ("[sound]\nsync_chanel = 3", "sound.sync_chanel: unknown key"),
        (
            "[stimulus]\nrate_hz = 4000",
            "stimulus.rate_hz: Input should be less than or equal to 100",
        ),
        ('profile = "cat"', "(got 'cat')"),
        ("max_level_db = nan", "max_level_db"),
        ('profile = "infant"\nmax_level_db = 90', "infant profile is capped at 85 dB nHL"),
        ("[sound]\nsync_channel = 1", "would play the sync pulse into an ear"),
        ("[stimulus]\nrate_hz = 39,1", "Write numbers with a decimal point"),
        ("My rig\n[sound]", "must begin with #"),
        ("max_level_db = 60\nMAX_LEVEL_DB = 90", "given twice"),
        ("format_version = 2", "format version 2"),
        ('[simulation]\n[amplifier]\nurl = "abrd://127.0.0.1:1"', "not both"),
    ],
)
def test_a_fault_is_named_with_its_file(tmp_path, text, cause):
    with pytest.raises(InputError, match=rf"abrd\.toml: .*{re.escape(cause)}"):
        load(tmp_path, text)


def test_a_code_page_is_read_unless_it_could_garble_a_value(tmp_path):
    assert load(tmp_path, "# Réglages\nmax_level_db = 70", "cp1252").cap_db == 70
    with pytest.raises(InputError, match="save it as UTF-8"):
        load(tmp_path, TEXT, "cp1252")


@pytest.mark.parametrize("key", ["recordings", "calibration"])
def test_an_unknown_users_home_is_named(tmp_path, key):
    with pytest.raises(InputError, match="unknown user's home"):
        load(tmp_path, f'{key} = "~no-such-user/x"')
