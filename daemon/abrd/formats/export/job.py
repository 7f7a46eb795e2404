"""What every format's writer is given."""

import re
from dataclasses import dataclass, field

from abrd.disk.batch import Batch
from abrd.engine.settings import RunSettings
from abrd.recording.reader import Recording
from abrd.recording.records import Header
from abrd_drivers.errors import InputError

MAX_STEM = 120


@dataclass(frozen=True)
class Job:
    recording: Recording
    batch: Batch
    notes: list[str] = field(default_factory=list)
    """What the user should know about the files."""

    @property
    def settings(self) -> RunSettings:
        return self.recording.settings

    @property
    def stem(self) -> str:
        """The recording's name, without what a header, a glob or a spreadsheet would misread."""
        return re.sub(r"[^\w-]+", "_", self.recording.path.stem)[:MAX_STEM].lstrip("-") or "abr"

    def refusal(self, cause: str) -> InputError:
        damage = f" {self.recording.damage_notice().message}" if self.recording.damage else ""
        return InputError(f"{self.recording.path}: {cause}.{damage}")


def is_simulated(header: Header) -> bool:
    return header.settings.run.transducer == "simulated" or "simulated" in header.stream.name
