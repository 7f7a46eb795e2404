"""Audio in, amplifier readings out. The rig is never told what was played."""

import numpy as np

from abrd_drivers.amplifiers.base import Block, CutSweep, StreamInfo
from abrd_drivers.simulation.ear import RESPONSE_MS
from abrd_drivers.simulation.earphone import TUBE_DELAY_MS, VIBRATOR_GAIN_DB
from abrd_drivers.simulation.hearing import Hearing, Source
from abrd_drivers.simulation.listener import Listener
from abrd_drivers.simulation.noise import NoiseSource
from abrd_drivers.simulation.scene import LONGEST_STIMULUS_S
from abrd_drivers.simulation.settings import SimulationSettings
from abrd_drivers.simulation.sounds import Sound
from abrd_drivers.simulation.subject import TIMES_MS, Component, Head, RecordedSweeps
from abrd_drivers.sound.settings import SoundSettings
from abrd_protocol.arrays import Floats, Floats32
from abrd_protocol.model import EARS

SYNC_COPY_UV = 4000.0  # on the second amplifier channel, for a full-scale sample
TRIGGER_HEIGHT = 0.05
# A sound must have ended before the rig knows what it was, so samples leave this much later.
# Unbroken sound holds them back for up to a piece and its margins.
EARLY_S = 2e-3
LAG_S = LONGEST_STIMULUS_S + EARLY_S
TAIL_S = 0.1
# How much of each ear's response each EEG channel sees. The far side's share is a round guess.
MIDLINE = ({"right": 1.0, "left": 1.0},)
EACH_EAR = ({"right": 1.0, "left": 0.6}, {"right": 0.6, "left": 1.0})


class SimulatedRig:
    """Channel 1 is the EEG and channel 2 a copy of the sync line; triggers come too.

    With an electrode behind each ear, channel 1 is the right one and channel 3 the left.
    """

    def __init__(
        self,
        settings: SimulationSettings,
        sound: SoundSettings,
        *,
        sample_rate_hz: float = 16_000.0,
        recorded: RecordedSweeps | None = None,
    ) -> None:
        subject_rng, noise_rng = np.random.default_rng(settings.seed).spawn(2)
        self.head = Head(settings, subject_rng)
        rate_hz = recorded.sample_rate_hz if recorded else sample_rate_hz
        self._gains = EACH_EAR if settings.electrodes == "each-ear" and not recorded else MIDLINE
        channels = 1 if recorded else 1 + len(self._gains)
        self.info = StreamInfo(name="simulated rig", sample_rate_hz=rate_hz, channels=channels)
        self._sound = sound
        self._leak_uv = settings.leak_uv
        self._recorded = recorded
        self._true_rate_hz = rate_hz * (1 + settings.drift_ppm * 1e-6)
        self._per_frame = self._true_rate_hz / sound.sample_rate_hz
        self._response_ms = np.arange(0, RESPONSE_MS, 1000 / self._true_rate_hz)
        self._noise = NoiseSource(self.head.noise, rate_hz, noise_rng)
        self._left_noise = NoiseSource(self.head.noise, rate_hz, noise_rng.spawn(1)[0])
        # A single earphone or vibrator sits at the right ear.
        vibrators = bool(sound.bone_channel) + sound.two_vibrators
        self._sources: list[Source] = [(ear, "air") for ear in EARS[: 1 + sound.two_earphones]]
        self._sources += [(ear, "bone") for ear in EARS[:vibrators]]
        self._crosstalk = 0.0
        if settings.crosstalk_db is not None and not recorded:
            self._crosstalk = 10 ** (settings.crosstalk_db / 20)
        self._hearing = Hearing(self._sources, sound.sample_rate_hz)
        self._sync_listener = Listener(sound.sample_rate_hz)
        self._frames = 0
        self._first_sample = 0
        self._future_uv = np.zeros((len(self._gains), 0))
        self._voltages_uv = np.zeros((2, 0))
        """What the latest frames put on the two channels directly."""
        self._triggers: list[float] = []

    def hear(self, audio: Floats32) -> list[Block | CutSweep]:
        """Frames x channels, as the sound card played them."""
        self._frames += len(audio)
        size = int(self._frames * self._per_frame + TAIL_S * self._true_rate_hz)
        room = np.zeros((len(self._gains), size - self._first_sample - self._future_uv.shape[1]))
        self._future_uv = np.concatenate((self._future_uv, room), axis=1)
        sync = audio[:, self._sound.sync_channel - 1]
        for pulse in self._sync_listener.hear(sync):
            is_brief = len(pulse.samples) <= LONGEST_STIMULUS_S * self._sound.sample_rate_hz
            if is_brief and pulse.samples.max() > TRIGGER_HEIGHT:
                self._triggers.append(pulse.first_frame * self._per_frame)
        played = {source: audio[:, self._sound.channel(*source) - 1] for source in self._sources}
        voltages_uv = (self._leak_uv * sum(played.values(), sync), SYNC_COPY_UV * sync)
        self._voltages_uv = np.concatenate((self._voltages_uv, voltages_uv), axis=1)
        for source, samples in played.items():
            if source[1] == "bone":
                played[source] = samples * np.float32(10 ** (VIBRATOR_GAIN_DB / 20))
            elif self._crosstalk:
                played[source] = samples + self._crosstalk * sync
        sweeps: list[Block | CutSweep] = []
        for ear, sound, noise_db_spl, route in self._hearing.hear(played):
            if self._recorded:
                sweeps.append(self._recall(self._recorded, sound))
            else:
                arrival_ms = sound.onset_ms + TUBE_DELAY_MS * (route == "air")
                for wave in self.head.answer(ear, sound, noise_db_spl, route):
                    self._add(wave, arrival_ms + wave.delay_ms)
        return [*sweeps, self._release()]

    def _recall(self, recorded: RecordedSweeps, sound: Sound) -> CutSweep:
        return CutSweep(
            trigger=sound.onset_ms * self._true_rate_hz / 1000,
            start_ms=recorded.start_ms + TUBE_DELAY_MS,
            samples_uv=recorded.take_uv(self.head.level_db(sound)).astype(np.float32)[:, None],
        )

    def _add(self, wave: Component, at_ms: float) -> None:
        per_ms = self._true_rate_hz / 1000
        at = at_ms * per_ms
        start = max(self._first_sample, int(at) + 1)
        times_ms = self._response_ms + (start - at) / per_ms
        wave_uv = np.interp(times_ms, TIMES_MS, wave.shape_uv, right=0)
        for channel, gains in enumerate(self._gains):
            span = self._future_uv[channel, start - self._first_sample :][: len(times_ms)]
            span += gains[wave.side] * wave.size * wave_uv[: len(span)]

    def _coupled_uv(self, first: int, count: int) -> Floats:
        """The voltages on both channels, averaged over two sample periods."""
        held = self._voltages_uv.shape[1]
        edges = np.arange(first - 1, first + count + 1) / self._per_frame - (self._frames - held)
        edges = np.clip(edges, 0, held - 1)
        frames = edges.astype(int)
        areas = self._voltages_uv[:, : frames[-1] + 1].cumsum(axis=1).take(frames, axis=1)
        areas += (edges - frames - 1) * self._voltages_uv.take(frames, axis=1)
        self._voltages_uv = self._voltages_uv[:, frames[-2] :]
        coupled_uv: Floats = (areas[:, 2:] - areas[:, :-2]).T * (self._per_frame / 2)
        return coupled_uv

    def _release(self) -> Block:
        first = self._first_sample
        until = min(
            self._frames * self._per_frame - LAG_S * self._true_rate_hz,
            (self._hearing.settled_ms / 1000 - EARLY_S) * self._true_rate_hz,
        )
        count = max(0, int(until) - first)
        samples_uv = self._coupled_uv(first, count) if count else np.zeros((0, 2))
        responses_uv, self._future_uv = self._future_uv[:, :count], self._future_uv[:, count:]
        self._first_sample += count
        triggers = tuple(at for at in self._triggers if at < self._first_sample)
        del self._triggers[: len(triggers)]
        if self._recorded:  # such an amplifier sends only sweeps, and a heartbeat
            return Block(first_sample=0, samples_uv=np.zeros((0, 1), dtype=np.float32))
        noise_uv = self._noise.take(count)
        if self._gains is EACH_EAR:  # the two channels share the vertex, and half of their noise
            left_uv = (noise_uv + self._left_noise.take(count)) / np.sqrt(2)
            samples_uv = np.column_stack((samples_uv, samples_uv[:, 0] + responses_uv[1] + left_uv))
        samples_uv[:, 0] += responses_uv[0]
        samples_uv[:, 0] += noise_uv
        return Block(
            first_sample=first,
            samples_uv=samples_uv.astype(np.float32, order="C"),
            triggers=triggers,
        )
