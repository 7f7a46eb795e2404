"""A quicker rig: the head listens to each new mix for a moment, and then answers as it did there.

The head hears the real audio through its bank of bands, so masking and adaptation are its own. The
schedule, the overlap of the responses, the noise and the whole engine are as in a live run. Left
out: the scatter of a response's size from one stimulus to the next, and the microphonic.
"""

from collections import defaultdict

import numpy as np

from abrd.engine.engine import Engine
from abrd.planning.exam import plan_exam
from abrd_drivers.amplifiers.base import Block, StreamInfo
from abrd_drivers.simulation.earphone import TUBE_DELAY_MS, exact_calibration
from abrd_drivers.simulation.hearing import Hearing
from abrd_drivers.simulation.noise import NoiseSource
from abrd_drivers.simulation.sounds import describe
from abrd_drivers.simulation.subject import TIMES_MS, Head
from abrd_drivers.sound.dose import Dosimeter
from abrd_drivers.sound.mix import Click, Played
from abrd_drivers.sound.schedule import SYNC_S, Schedule
from abrd_drivers.sound.stimuli import waveform
from abrd_drivers.sound.train import ClickTrain
from abrd_protocol.commands import StartExam
from abrd_protocol.model import EARS, centre_frequency_hz
from support.loop import simulated_config

EEG_HZ, STEP_S = 8000, 0.5
LISTENING_S, SETTLING_S = 1.5, 0.2
WAVE_MS, PHASES = 36.0, 4
EARPHONES = [(ear, "air") for ear in EARS]
_heard = {}


def heard(programmes, voices, ear):
    """What one ear's tracks sound like: each sound with its track and its stimulus's onset."""
    key = ear, programmes[0].sound, *((programmes[v.track].stimulus, *v[1:]) for v in voices)
    if key not in _heard:
        sound = programmes[0].sound
        seeded = [p.model_copy(update={"seed": len(ear)}) for p in programmes]
        train, hearing = ClickTrain(*seeded), Hearing(EARPHONES, sound.sample_rate_hz)
        audio = np.zeros((round(LISTENING_S * sound.sample_rate_hz), sound.channels), np.float32)
        for piece in np.array_split(audio, 10):
            train.want(voices)
            train.fill(piece)
        sounds = hearing.hear({each: audio[:, sound.channel(*each) - 1] for each in EARPHONES})
        clicks = [
            c for c in train.take_played().clicks if c.time_s < hearing.settled_ms / 1000 - 0.02
        ]
        _heard[key] = _attributed(sounds, clicks, programmes, [voice.track for voice in voices])
    return _heard[key]


def _attributed(sounds, clicks, programmes, tracks):
    onsets_ms = [np.array([1000 * c.time_s for c in clicks if c.track == t]) for t in tracks]
    centres_hz = np.array(
        [centre_frequency_hz(programmes[t].stimulus.stimulus) or 1 for t in tracks]
    )
    found = []
    for each in sounds:
        place = int(np.abs(np.log(centres_hz / each.sound.middle_hz)).argmin())
        onset_ms = onsets_ms[place][np.abs(onsets_ms[place] + 2 - each.sound.onset_ms).argmin()]
        counts = onset_ms > 1000 * SETTLING_S and abs(each.sound.onset_ms - onset_ms - 2) < 6
        found.append((each, place if counts else None, onset_ms))
    return found, [np.count_nonzero(own > 1000 * SETTLING_S) for own in onsets_ms]


class QuickRig:
    """Stands for the sound card, the head and the amplifier."""

    def __init__(self, config, exam, eeg_hz=EEG_HZ):
        self.simulation, self.programmes = config.simulation, exam.programmes
        subject_rng, noise_rng, schedule_rng = np.random.default_rng(self.simulation.seed).spawn(3)
        self.head = Head(self.simulation, subject_rng)
        self.info = StreamInfo(name="quick rig", sample_rate_hz=eeg_hz, channels=1)
        self._noise = NoiseSource(self.head.noise, eeg_hz, noise_rng)
        self._sound, card_hz = config.sound, config.sound.sample_rate_hz
        self._waves = [waveform(p.stimulus.stimulus, card_hz) for p in self.programmes]
        self._schedule = Schedule(self.programmes, [len(w) for w in self._waves], schedule_rng)
        self._dosimeters = [Dosimeter(programme) for programme in self.programmes]
        self._per_s = eeg_hz * (1 + self.simulation.drift_ppm * 1e-6)
        samples = np.arange(round(WAVE_MS * eeg_hz / 1000)) - np.arange(PHASES)[:, None] / PHASES
        self._times_ms = 1000 * samples / self._per_s
        self._future_uv = np.zeros(round((STEP_S + 0.5) * eeg_hz))
        self._frame = self._first_sample = 0
        self._polarities = [1] * len(self.programmes)
        self._triggers, self.answers = [], {}
        self._mark_uv = self._answer_to_mark()

    def step(self, mix):
        """What was played, and then the EEG."""
        card_hz, clicks, marks_s = self._sound.sample_rate_hz, [], []
        end = self._first_sample + round(STEP_S * self.info.sample_rate_hz)
        voices = {voice.track: voice for voice in mix}
        facts = {
            n: (
                self._dosimeters[n].expected(v.level_db, masked=v.masked),
                n,
                bool(v.masked and self.programmes[n].masking_height(v.level_db)),
            )
            for n, v in voices.items()
        }
        while self._frame / card_hz * self._per_s < end:
            if not mix:
                self._frame += card_hz // 100
                continue
            bar = self._schedule.next_bar(voices)
            for at, n in bar.onsets:
                self._polarities[n] *= -1
                time_s = (self._frame + at) / card_hz
                clicks.append(Click(time_s, voices[n].level_db, self._polarities[n], *facts[n]))
            marks_s += [(self._frame + at) / card_hz for at in bar.pulses]
            self._frame += bar.frames
        return Played(tuple(clicks), tuple(marks_s)), self._block(mix, clicks, marks_s, end)

    def _block(self, mix, clicks, marks_s, end):
        if mix not in self.answers:
            self.answers[mix] = self.answer(mix)
        rows = {(v.track, sign): 2 * n + (sign > 0) for n, v in enumerate(mix) for sign in (-1, 1)}
        kinds = [rows[click.track, click.polarity] for click in clicks] + [-1] * len(marks_s)
        at = np.array([click.time_s for click in clicks] + marks_s) * self._per_s
        whole, phases = np.divmod(np.rint(at * PHASES).astype(int), PHASES)
        index = (whole - self._first_sample)[:, None] + np.arange(self._times_ms.shape[1])
        if kinds:
            waves_uv = self.answers[mix][kinds, phases].ravel()
            self._future_uv += np.bincount(index.clip(0).ravel(), waves_uv, len(self._future_uv))
        count, first, self._first_sample = end - self._first_sample, self._first_sample, end
        samples_uv = self._future_uv[:count] + self._noise.take(count)
        self._future_uv = np.concatenate((self._future_uv[count:], np.zeros(count)))
        self._triggers += [mark_s * self._per_s for mark_s in marks_s]
        triggers = tuple(each for each in self._triggers if each < end)
        del self._triggers[: len(triggers)]
        return Block(
            first_sample=first, samples_uv=samples_uv.astype(np.float32)[:, None], triggers=triggers
        )

    def answer(self, mix):
        """By voice and polarity, with a mark's last; then by phase and sample."""
        sounds, counts = [], {}
        for ear in EARS:
            if voices := tuple(v for v in mix if self.programmes[v.track].stimulus.ear == ear):
                found, totals = heard(self.programmes, voices, ear)
                sounds += [(h, None if n is None else voices[n], ms) for h, n, ms in found]
                counts |= dict(zip(voices, totals, strict=True))
        sizes, shapes = defaultdict(float), {}
        for each, voice, onset_ms in sorted(sounds, key=lambda found: found[0].sound.onset_ms):
            _microphonic, *waves = self.head.answer(*each)
            for wave in waves if voice else ():
                late_ms = round(20 * (each.sound.onset_ms - onset_ms + wave.delay_ms)) / 20
                shapes[id(wave.shape_uv)] = wave.shape_uv
                sizes[voice, id(wave.shape_uv), late_ms] += wave.size / counts[voice]
        mean_uv = {voice: np.zeros_like(self._times_ms) for voice in mix}
        for (voice, shape, late_ms), size in sizes.items():
            mean_uv[voice] += size * self._placed(shapes[shape], late_ms)
        rows = []
        for voice in mix:
            height = self.programmes[voice.track].height(voice.level_db)
            leak_uv = self._leak_uv(height * self._waves[voice.track])
            rows += [mean_uv[voice] - leak_uv, mean_uv[voice] + leak_uv]
        return np.array([*rows, self._mark_uv])

    def _answer_to_mark(self):
        """Its leak, and each ear's response to its crosstalk."""
        card_hz = self._sound.sample_rate_hz
        pulse = np.full(round(SYNC_S * card_hz), self._sound.sync_height, np.float32)
        wave_uv = self._leak_uv(pulse)
        if (crosstalk_db := self.simulation.crosstalk_db) is not None:
            for number, ear in enumerate(EARS):
                sound = describe(pulse * 10 ** (crosstalk_db / 20), 1000.0 * number, card_hz)
                for wave in self.head.answer(ear, sound, {}):
                    wave_uv += wave.size * self._placed(wave.shape_uv, wave.delay_ms)
        return wave_uv

    def _placed(self, shape_uv, late_ms):
        return np.interp(self._times_ms - TUBE_DELAY_MS - late_ms, TIMES_MS, shape_uv, 0, 0)

    def _leak_uv(self, samples):
        """Averaged over two sample periods, as in the whole rig."""
        frames_ms = 1000 * np.arange(len(samples) + 1) / self._sound.sample_rate_hz
        areas, period_ms = np.append(0, np.cumsum(samples)) * frames_ms[1], 1000 / self._per_s
        after, before = (
            np.interp(self._times_ms + ms, frames_ms, areas) for ms in (period_ms, -period_ms)
        )
        return self.simulation.leak_uv * (after - before) / (2 * period_ms)


def plan(simulation, tables=None, **exam):
    tables = {"profile": simulation.get("profile", "adult")} | (tables or {})
    config = simulated_config(simulation=simulation, **tables)
    calibration = exact_calibration(config.sound, "simulated rig")
    return config, plan_exam(config, calibration, StartExam(**exam))


def examine(simulation, tables=None, eeg_hz=EEG_HZ, **exam):
    """The engine, once it has finished, and the rig."""
    config, settings = plan(simulation, tables, **exam)
    rig = QuickRig(config, settings, eeg_hz)
    engine = Engine(settings, rig.info)
    engine.begin()
    while not engine.finished:
        for item in rig.step(engine.mix):
            engine.feed(item)
        while objection := engine.objection:
            engine.feed(objection)
    return engine, rig
