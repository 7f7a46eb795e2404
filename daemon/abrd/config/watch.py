"""Notices an edited configuration file. A lower limit holds at once; all else takes a restart."""

from dataclasses import dataclass, replace
from pathlib import Path

from abrd.analysis.profiles import PROFILES
from abrd.config.configuration import Config, load_config
from abrd_drivers.errors import InputError, RefusedError
from abrd_protocol.replies import RigInfo


@dataclass(frozen=True)
class InForce:
    """The configuration that the daemon started with, and what its file says now."""

    config: Config
    edited: Config | None = None
    """The last version that could be read, where it differs."""
    unreadable: str = ""

    @property
    def max_exposure_percent(self) -> float | None:
        configs = filter(None, (self.config, self.edited))
        return min(filter(None, (each.max_exposure_percent for each in configs)), default=None)

    @property
    def notice(self) -> str:
        if self.unreadable:
            return f"The configuration file has changed, and its cap is unknown: {self.unreadable}"
        if not self.edited:
            return ""
        return (
            f"The configuration file has changed: it says {_cap(self.edited)}, and the daemon "
            f"started with {_cap(self.config)}. The lower cap and exposure limit hold. Restart "
            "the daemon to apply the rest."
        )

    def rig_info(self) -> RigInfo:
        config, unit = self.config, PROFILES[self.config.profile].unit
        # Caps in two units can be compared only through a calibration, as each start does.
        alike = [c for c in (config, self.edited) if c and PROFILES[c.profile].unit == unit]
        return RigInfo(
            profile=config.profile,
            unit=unit,
            max_level_db=min(each.cap_db for each in alike),
            two_earphones=config.sound.two_earphones,
            simulated=config.simulation is not None or config.sound.transducer == "simulated",
            max_exposure_percent=self.max_exposure_percent,
            notice=self.notice,
        )


class ConfigWatch:
    def __init__(self, config: Config, path: Path | None) -> None:
        self._in_force = InForce(config)
        self._path = path.absolute() if path else None
        self._stamp: tuple[int, ...] | None = None

    def look(self) -> InForce:
        """Cheap enough for every tick. A file that has gone, or a pipe, leaves all as it was."""
        try:
            if not (self._path and self._path.is_file()):
                self._in_force, self._stamp = replace(self._in_force, unreadable=""), None
                return self._in_force
            status = self._path.stat()
            if (stamp := (status.st_ino, status.st_size, status.st_ctime_ns)) != self._stamp:
                self._stamp, config = stamp, self._in_force.config
                edited = load_config(self._path)
                self._in_force = InForce(config, None if edited == config else edited)
        except (InputError, OSError) as error:
            self._in_force = replace(self._in_force, unreadable=str(error))
        return self._in_force

    def for_a_new_run(self) -> InForce:
        self._stamp = None  # two quick edits can leave the same one
        if (in_force := self.look()).unreadable:
            raise RefusedError(in_force.notice)
        return in_force


def _cap(config: Config) -> str:
    unit = PROFILES[config.profile].unit
    return f"the {config.profile} profile and a cap of {config.cap_db:g} dB {unit}"
