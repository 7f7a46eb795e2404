"""What a client can offer its user to start."""

from contextlib import suppress

from abrd.config.configuration import Config
from abrd.planning.battery import list_batteries
from abrd.service.rigs import Rig
from abrd_drivers.errors import AbrdError
from abrd_drivers.sound.calibration import MASKING, CalibrationEntry
from abrd_protocol.model import Route, centre_frequency_hz
from abrd_protocol.replies import Choices


def choices_of(config: Config, rig: Rig) -> Choices:
    entries: list[CalibrationEntry] = []
    with suppress(AbrdError):  # a start will name the fault
        entries = [e for e in rig.calibration().entry if e.stimulus != MASKING and not e.stale]

    def stimuli(route: Route) -> list[str]:
        names = {e.stimulus for e in entries if e.transducer == config.sound.transducer_of(route)}
        return sorted(names, key=_order)

    return Choices(
        batteries=list_batteries(config.batteries),
        stimuli=stimuli("air"),
        bone_stimuli=stimuli("bone") if config.sound.bone_channel else [],
    )


def _order(stimulus: str) -> tuple[bool, bool, float]:
    return stimulus != "click", stimulus.startswith("chirp"), centre_frequency_hz(stimulus) or 0.0
