import os
import re
import subprocess
import sys

import pytest

from support.needs import need_program
from support.paths import ROOT

UNITS = ROOT / "systemd"


def analyze(folder, unit, *arguments, change=str):
    """On a copy whose program exists: `verify` refuses one that does not."""
    text = re.sub(r"ExecStart=\S+", f"ExecStart={sys.executable}", (UNITS / unit).read_text())
    (folder / "abrd.service").write_text(change(text))
    scope = ["--user"] if unit.startswith("user/") else []
    command = [
        need_program("systemd-analyze", "systemd"),
        *scope,
        *arguments,
        folder / "abrd.service",
    ]
    env = os.environ | {"XDG_RUNTIME_DIR": str(folder)}
    return subprocess.run(command, capture_output=True, text=True, env=env)


@pytest.mark.parametrize("unit", ["abrd.service", "user/abrd.service"])
def test_the_units_verify_and_a_misspelt_key_would_not(tmp_path, unit):
    verify = ("verify", "--recursive-errors=no")
    done = analyze(tmp_path, unit, *verify)
    assert done.returncode == 0, done.stderr
    assert analyze(tmp_path, unit, *verify, change=lambda t: t.replace("UMask", "UMusk")).returncode


@pytest.mark.parametrize(("unit", "tenths"), [("abrd.service", 25), ("user/abrd.service", 70)])
def test_the_units_are_hardened(tmp_path, unit, tenths):
    done = analyze(tmp_path, unit, "security", "--offline=true", f"--threshold={tenths}")
    assert done.returncode == 0, done.stdout + done.stderr


def test_each_allowed_kind_of_device_has_its_driver_loaded_first():
    text = (UNITS / "abrd.service").read_text()
    drivers = {"alsa": "snd", "ttyACM": "cdc_acm", "ttyUSB": "usbserial"}
    for kind in re.findall(r"^DeviceAllow=char-(\w+)", text, re.M):
        for key in ("Wants", "After"):
            assert re.search(rf"^{key}=.*modprobe@{drivers[kind]}\.service", text, re.M)


def test_the_user_unit_never_links_its_recordings_into_its_configuration():
    assert not re.search("^StateDirectory=", (UNITS / "user/abrd.service").read_text(), re.M)


def test_the_service_user_can_be_made(tmp_path):
    (tmp_path / "etc").mkdir()
    sysusers = need_program("systemd-sysusers", "systemd")
    subprocess.run(
        [sysusers, f"--root={tmp_path}", UNITS / "abrd.sysusers.conf"], capture_output=True
    )
    assert re.match(r"abrd:x:[1-9].*nologin", (tmp_path / "etc/passwd").read_text())
