"""The terminal that started an exam can answer its request for the bone vibrator."""

import os
import pty
import select
import subprocess

from support.commands import ABRD
from support.processes import PATIENCE_S, simulated_daemon


def read_until(terminal, words):
    text = b""
    while words not in text:
        assert select.select([terminal], [], [], PATIENCE_S)[0], text
        text += os.read(terminal, 65536)
    return text.decode(errors="replace")


def test_only_a_word_typed_after_the_request_starts_the_vibrator(tmp_path):
    sound = {"bone_channel": 4, "left_bone_channel": 5}
    with simulated_daemon(tmp_path, simulation={"threshold_db": 10}, sound=sound) as daemon:
        terminal, child = pty.openpty()
        os.write(terminal, b"resume\n")
        options = ("--bone", "--stimulus", "2k", "--ear", "both", "--results", tmp_path / "out")
        command = ["setsid", "--ctty", *ABRD, "start", "40", *options, "--address", daemon.address]
        with subprocess.Popen(command, stdin=child, stdout=child, stderr=child) as started:
            read_until(terminal, b"Type resume or skip")
            assert (daemon.state().vibrator_wanted, daemon.state().counts.played) == ("right", 0)
            os.write(terminal, b"skip\n")
            read_until(terminal, b"Type resume or skip")
            os.write(terminal, b"resume\n")
            shown = read_until(terminal, b"workbook.xlsx")
        os.close(terminal), os.close(child)
    assert started.returncode == 0
    assert "<=40 / <=30" in shown and "skipped bone conduction" in shown
