"""The simulated rig as a process of its own, with the files that a daemon needs to use it."""

import threading
from collections.abc import Callable
from pathlib import Path

from abrd.config.configuration import Config, StimulusSettings
from abrd.config.toml_files import toml_text
from abrd.disk.files import create_file, replace_file
from abrd.formats.sweeps.tables import read_sweep_table
from abrd_drivers.errors import InputError
from abrd_drivers.simulation.capture import run_on_capture
from abrd_drivers.simulation.earphone import exact_calibration
from abrd_drivers.simulation.rig import SimulatedRig
from abrd_drivers.simulation.settings import SimulationSettings
from abrd_drivers.simulation.subject import RecordedSweeps
from abrd_drivers.simulation.wires import WIRES
from abrd_drivers.sound.portaudio import find_device
from abrd_drivers.sound.settings import SoundSettings

BANNER = "# Written by `abrd simulate`, for the simulated rig alone. Never use it with earphones.\n"


def read_recorded(path: Path) -> RecordedSweeps:
    table = read_sweep_table(path)
    grid = table.grid
    return RecordedSweeps(
        table.samples_uv, table.level_db, sample_rate_hz=grid.sample_rate_hz, start_ms=grid.start_ms
    )


def simulate(
    simulation: SimulationSettings,
    sound: SoundSettings,
    *,
    capture: str,
    wire_name: str,
    wire_address: str | None,
    electrodes_kohm: float,
    sweeps: Path | None,
    setup: Path | None,
    stop: threading.Event,
    on_ready: Callable[[str], None],
) -> None:
    if wire_name not in WIRES:
        raise InputError(f"no wire {wire_name!r}; there are: {', '.join(WIRES)}")
    recorded = read_recorded(sweeps) if sweeps else None
    device, _ = find_device(capture, "input")
    with WIRES[wire_name].beside(sound, wire_address) as wire:
        wire.electrodes_kohm = electrodes_kohm
        if recorded:
            wire.sample_rate_hz = recorded.sample_rate_hz
        rig = SimulatedRig(simulation, sound, sample_rate_hz=wire.sample_rate_hz, recorded=recorded)
        if setup:
            profile = simulation.profile or "adult"
            stimulus = StimulusSettings(sync="marks" if wire.has_high_pass else None)
            config = Config(
                profile=profile, amplifier=wire.settings, sound=sound, stimulus=stimulus
            )
            calibration = exact_calibration(sound, find_device(sound.device)[1])
            _write(setup / "calibration.toml", toml_text(calibration))
            _write(setup / "abrd.toml", toml_text(config))
        run_on_capture(rig, wire, sound, device, stop, lambda: on_ready(wire.url))


def _write(path: Path, text: str) -> None:
    """Replaces only its own files: a real rig's calibration must never give way to this one."""
    if path.is_file() and path.read_bytes().startswith(BANNER.encode()):
        replace_file(path, BANNER + text)
    else:
        create_file(path, BANNER + text)
