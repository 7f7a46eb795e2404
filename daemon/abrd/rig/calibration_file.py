"""The calibration file, changed one entry at a time."""

import os
import stat
from pathlib import Path

from abrd.config.toml_files import read_calibration, toml_text
from abrd.disk.files import replace_file, writing
from abrd_drivers.errors import InputError
from abrd_drivers.sound.calibration import Calibration, CalibrationEntry, same_device
from abrd_drivers.sound.plausibility import objections
from abrd_drivers.sound.settings import SoundSettings
from abrd_protocol.model import Route

GAIN_CHANGE_DB = 3.0
HEADING = """\
# Written by `abrd calibrate`, which keeps the entries but not your comments.
# A change of mixer volume, sound card or earphone voids it.
"""


class CalibrationFile:
    def __init__(self, path: Path) -> None:
        """Fails now, and not after the measurement, if the file cannot be read or written."""
        self.path = path.resolve()
        self._measured: set[tuple[str, str, str]] = set()
        self._entries()
        with writing(self.path):
            self.path.parent.mkdir(parents=True, exist_ok=True)
        if not os.access(self.path.parent, os.W_OK):
            raise InputError(f"{self.path}: its folder cannot be written")

    def entry(self, key: tuple[str, str, str]) -> CalibrationEntry | None:
        return self._entries().get(key)

    def check_route(self, channel: int, route: Route, device: str) -> None:
        self._calibration().check_route(channel, route, device)

    def check_sync(self, sound: SoundSettings, device: str) -> None:
        self._calibration().check_sync(sound, device)

    def store(self, measured: list[CalibrationEntry]) -> list[CalibrationEntry]:
        """Returns the card's older entries, if these show that they no longer hold."""
        entries = self._entries()
        changed = any(_gain_changed(entries.get(new.key), new) for new in measured)
        self._measured.update(new.key for new in measured)
        stale = [
            old.model_copy(update={"stale": True})
            for key, old in entries.items()
            if changed and key not in self._measured and same_device(old.device, measured[0].device)
        ]
        entries |= {entry.key: entry for entry in stale + measured}
        self._write(Calibration(format_version=1, entry=list(entries.values())))
        return stale

    def objections(self) -> list[str]:
        """To the entries just measured, in the light of the whole file. One for each stimulus."""
        calibration = read_calibration(self.path)
        found = {
            entry.stimulus: objection
            for entry in calibration.entry
            if entry.key in self._measured
            for objection in objections(calibration, entry)
        }
        return list(dict.fromkeys(found.values()))

    def _calibration(self) -> Calibration:
        return Calibration(format_version=1, entry=list(self._entries().values()))

    def _entries(self) -> dict[tuple[str, str, str], CalibrationEntry]:
        if not self.path.exists():
            return {}
        return {entry.key: entry for entry in read_calibration(self.path).entry}

    def _write(self, calibration: Calibration) -> None:
        with writing(self.path):
            # The daemon may run as another user, and must still read it.
            mode = stat.S_IMODE(self.path.stat().st_mode) if self.path.exists() else 0o644
            replace_file(self.path, HEADING + toml_text(calibration))
            self.path.chmod(mode)


def _gain_changed(old: CalibrationEntry | None, new: CalibrationEntry) -> bool:
    if old is None or old.stale or not same_device(old.device, new.device):
        return False
    return abs(new.full_scale_db_pespl - old.full_scale_db_pespl) > GAIN_CHANGE_DB
