"""Configurations, calibrations and rendered audio for tests that need no sound card."""

import datetime

import numpy as np

from abrd.config.configuration import Config
from abrd.planning.exam import plan_exam
from abrd_drivers.sound.calibration import Calibration, CalibrationEntry
from abrd_drivers.sound.mix import solo
from abrd_drivers.sound.references import USUAL_REFERENCE_DB_PESPL
from abrd_drivers.sound.train import ClickTrain
from abrd_protocol.commands import Start

TWO_EARPHONES = {"left_channel": 1, "right_channel": 2, "sync_channel": 3}
LEFT, RIGHT, SYNC = 0, 1, 2
FULL_SCALE_DB = 140.0


def config(profile="adult", max_level_db=None, **sound):
    sound = TWO_EARPHONES | {"bits": 24} | sound
    return Config(profile=profile, max_level_db=max_level_db, sound=sound)


def calibration(rig, **changes):
    """An earphone strong enough to pass every cap."""
    fields = {
        "transducer": rig.sound.transducer,
        "device": "card",
        "sample_rate_hz": rig.sound.sample_rate_hz,
        "full_scale_db_pespl": FULL_SCALE_DB,
        "date": datetime.date(2026, 1, 1),
    }
    usual_db = USUAL_REFERENCE_DB_PESPL[rig.sound.transducer]
    entries = [
        CalibrationEntry(
            ear=ear,
            stimulus=name,
            channel=rig.sound.channel(ear),
            **{"nhl_reference_db_pespl": usual_db.get(name, 35.5)} | fields | changes,
        )
        for ear in ("left", "right")
        for name in ("click", "chirp", "pip500", "pip4000", "pip32000", "noise")
    ]
    return Calibration(format_version=1, entry=entries)


def plan(rig, entries=None, **start):
    return plan_exam(rig, entries or calibration(rig), Start(**start)).tracks[0]


def render(train: ClickTrain, programme, seconds=0.2):
    frames = round(seconds * programme.sound.sample_rate_hz)
    audio = np.full((frames, programme.sound.channels), np.nan, np.float32)
    train.fill(audio)
    return audio


def played(programme, level_db):
    train = ClickTrain(programme)
    train.want(solo(level_db))
    return render(train, programme)


def highest_db(samples):
    return FULL_SCALE_DB + 20 * np.log10(np.abs(samples).max())
