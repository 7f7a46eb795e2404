"""Plays the sync pulse alone, and keeps what the engine's own matcher and filter make of it."""

import time
from contextlib import closing

import numpy as np

from abrd.analysis.presence.interference.mains import strongest_hum
from abrd.engine.inputs import AmplifierLost
from abrd.engine.settings import TrackSettings
from abrd.engine.signal.clock_map import Onset
from abrd.engine.signal.epochs import EpochCutter, Epochs
from abrd.engine.signal.sweeps import Sweeps
from abrd.service.amplifier_link import Arrival
from abrd.service.rigs import Rig
from abrd_drivers.amplifiers.base import Block, CutSweep, StreamInfo
from abrd_drivers.errors import AmplifierError
from abrd_drivers.sound.mix import solo
from abrd_drivers.sound.output import Output
from abrd_protocol.arrays import Floats

PULSES_S = 10.0
UNANSWERED_S = 3.0  # a pulse that reaches no amplifier may be reaching an earphone
TAIL_S = 1.0
FIRST_DATA_S = 10.0
READ_S = 0.02
PULSE_MS = (-1.0, 2.0)
HUM_WINDOW_S = 1.0


class MutedRun:
    def __init__(self, settings: TrackSettings, info: StreamInfo) -> None:
        self.settings = settings
        self.cutter = EpochCutter([settings], info)
        self.triggers = self.samples_lost = self.restarts = self.underflows = 0
        self.leads_off: set[int] = set()
        self.matches: list[Onset] = []
        self.sweeps: list[Sweeps] = []
        self.pulses_uv: list[Floats] = []
        """The raw EEG about each trigger, which the engine blanks."""
        self.hums: list[tuple[float, float]] = []
        """Frequency and peak height, once a second."""
        self.raw_uv: Floats = np.empty(0)
        """The latest unbroken EEG."""
        self._next_sample: int | None = None
        self._samples = 0

    @property
    def played(self) -> int:
        return self.cutter.clock.played.total()

    def record(self, rig: Rig, output: Output) -> None:
        rate_hz, level_db = self.settings.plan.rate_hz, self.settings.plan.levels_db[0]
        while self.played < rate_hz * (PULSES_S if self.triggers else UNANSWERED_S):
            self.cutter.add_played(output.play(solo(level_db)))
            self._add(rig.read(READ_S))
        # The last pulses are still on their way. An amplifier that cuts sweeps now sends nothing.
        until = self._samples + TAIL_S * self.cutter.info.sample_rate_hz
        deadline_s = time.monotonic() + 3 * TAIL_S
        while self._samples < until and time.monotonic() < deadline_s:
            self.cutter.add_played(output.play(()))
            self._add(rig.read(READ_S))
        self.underflows = output.underflows
        stream = self.cutter.lanes[0].stream
        held = slice(0, stream.end - stream.start)
        broken = np.flatnonzero(stream.faults[held])
        self.raw_uv = stream.raw_uv[held][broken.max(initial=-1) + 1 :].copy()

    def _add(self, arrivals: list[Arrival]) -> None:
        for arrival in arrivals:
            match arrival:
                case AmplifierLost():
                    raise AmplifierError(arrival.reason)
                case StreamInfo():
                    self.restarts += 1
                    self._next_sample = None
                    self.cutter.restart(arrival)
                case CutSweep():
                    self.triggers += 1
                    self.cutter.add_sweep(arrival)
                case Block():
                    self._add_block(arrival)
            if epochs := self.cutter.take():
                self._keep(epochs)

    def _add_block(self, block: Block) -> None:
        self.triggers += len(block.triggers)
        self.leads_off.update(block.leads_off)
        self.cutter.add_block(block)
        if not (rows := len(block.samples_uv)):
            return
        if self._next_sample is not None:
            self.samples_lost += block.first_sample - self._next_sample
        self._next_sample = block.first_sample + rows
        self._samples += rows
        stream, rate_hz = self.cutter.lanes[0].stream, self.cutter.info.sample_rate_hz
        window, held = round(HUM_WINDOW_S * rate_hz), stream.end - stream.start
        if held >= window and self._samples >= window * (len(self.hums) + 1):
            self.hums.append(strongest_hum(stream.raw_uv[held - window : held], rate_hz))

    def _keep(self, epochs: Epochs) -> None:
        self.matches += epochs.onsets
        self.sweeps.append(epochs.sweeps[0])
        if self.cutter.cut or self.restarts:
            return
        stream, info = self.cutter.lanes[0].stream, self.cutter.info
        first, last = (round((ms + info.delay_ms) * info.sample_rate_hz / 1000) for ms in PULSE_MS)
        for match, fault in zip(epochs.onsets, epochs.sweeps[0].fault, strict=True):
            at = round(match.trigger_s * info.sample_rate_hz) - stream.start
            if not fault and at + first >= 0:
                self.pulses_uv.append(np.array(stream.raw_uv[at + first : at + last]))


def play_muted(rig: Rig, settings: TrackSettings, info: StreamInfo) -> MutedRun:
    """Raises AmplifierError, SoundError or RefusedError where there is nothing to judge."""
    with closing(rig.open_output(settings.programme)) as output:
        for arrival in rig.read(0):  # what came while the card was opening is not judged
            if isinstance(arrival, AmplifierLost):
                raise AmplifierError(arrival.reason)
            info = arrival if isinstance(arrival, StreamInfo) else info
        run = MutedRun(settings, info)
        run.record(rig, output)
    return run


def await_stream(rig: Rig) -> StreamInfo:
    deadline_s = time.monotonic() + FIRST_DATA_S
    while time.monotonic() < deadline_s:
        for arrival in reversed(rig.read(READ_S)):
            if isinstance(arrival, AmplifierLost):
                raise AmplifierError(arrival.reason)
            if isinstance(arrival, StreamInfo):
                return arrival
    raise AmplifierError(f"no samples came in {FIRST_DATA_S:g} s")
