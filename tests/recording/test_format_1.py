"""Files of format version 1, which every later release must open whole. Never remake them."""

import math
import shutil
import tomllib
import zlib
from pathlib import Path

import msgpack
import pytest

import abrd
from abrd.config.configuration import load_config
from abrd.config.toml_files import read_calibration
from abrd.planning.exam import plan_exam
from abrd.recording.daily_dose import earlier_dose
from abrd.recording.folder import Folder
from abrd.recording.frames import frame, read_frames
from abrd.recording.reader import Recording
from abrd_drivers.amplifiers.registry import create_amplifier
from abrd_drivers.sound.mix import Played
from abrd_protocol import Result
from abrd_protocol.commands import Start
from support.paths import FIXTURES

V1 = FIXTURES / "v1"


def assert_holds(loaded, written):
    for key, value in written.items():
        if isinstance(value, dict):
            assert_holds(loaded[key], value)
        elif isinstance(loaded[key], Path):
            assert loaded[key] == V1 / value
        else:
            assert loaded[key] == value


def test_the_recording_opens_whole():
    recording = abrd.open_recording(V1 / "recording.abrd")
    assert recording.result == Result.model_validate_json((V1 / "result.json").read_text())
    assert recording.result.run.subject == "fixture, é"
    assert recording.reviewed.levels[0].wave_v.latency_ms == 6.0
    assert list(recording.averages()) == [70, 0]
    assert [zlib.crc32(part.samples_uv.tobytes()) for part in recording.eeg()] == [
        589783823,
        133978907,
        3126653296,
    ]
    assert len(recording.clicks().level_db) == 176


def test_the_recording_replays():
    recording = Recording(V1 / "recording.abrd")
    result = recording.replay().result
    assert recording.damage == []
    assert (result.counts.played, result.levels[0].verdict) == (182, "present")
    assert result.levels[0].wave_v.latency_ms == pytest.approx(6.26, abs=0.2)


def test_the_configuration_and_calibration_keep_their_meaning():
    config = load_config(V1 / "abrd.toml")
    assert_holds(config.model_dump(), tomllib.loads((V1 / "abrd.toml").read_text()))
    assert create_amplifier(config.amplifier).address == "/dev/hackeeg"
    (settings,) = plan_exam(config, read_calibration(config.calibration), Start()).tracks
    assert settings.programme.cap_db == 80
    assert settings.programme.height(60) == pytest.approx(10 ** ((60 + 35.5 - 135.979) / 20))
    assert config.max_exposure_percent is None


def test_a_resumed_recording_is_known_by_its_beginning(tmp_path):
    with (V1 / "recording.abrd").open("rb") as file:
        header, _, *bodies = read_frames(file)
    fields = msgpack.unpackb(header)
    fields["settings"]["run"]["started"] = "2026-01-01T10:00:00+00:00"
    (tmp_path / "old.abrd").write_bytes(b"".join(map(frame, [msgpack.packb(fields), *bodies[:40]])))
    shutil.copy(V1 / "recording.abrd", tmp_path / "new.abrd")
    folder = Folder(tmp_path)
    assert (
        folder.continued_in(folder.last().run, "old.abrd") == folder.last().path.name == "new.abrd"
    )


def test_its_sound_counts_toward_the_subjects_day(tmp_path):
    shutil.copy(V1 / "recording.abrd", tmp_path)
    filed = Folder(tmp_path).last()
    later = filed.place.model_copy(update={"request": "another"})
    recording = Recording(filed.path)
    played = (item.clicks for item in recording.inputs() if isinstance(item, Played))
    loud = sum(click.level_db == 70 for clicks in played for click in clicks)
    level_db = 70 + 35.5 + 10 * math.log10(8 * 104.2e-6 * loud / (8 * 3600))
    dose = earlier_dose(tmp_path, recording.exam, later)
    assert dose.of(filed.run.ear) == pytest.approx(100 * 10 ** ((level_db - 85) / 10), rel=0.01)
