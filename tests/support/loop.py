"""The engine against the simulated rig, on a virtual clock, with room for faults between them."""

from dataclasses import replace

import numpy as np

from abrd.cli.in_process import run_in_process
from abrd.config.configuration import Config
from abrd.engine.engine import Engine
from abrd.planning.exam import plan_exam
from abrd.service.plain_start import published
from abrd_drivers.amplifiers.base import Block
from abrd_drivers.simulation.earphone import SIMULATED_SOUND, exact_calibration
from abrd_drivers.simulation.rig import SimulatedRig
from abrd_drivers.sound.train import ClickTrain
from abrd_protocol.commands import Start, StartExam
from abrd_protocol.events import ExamFinished, Finished


def simulated_config(folder="unused", *, simulation=None, **tables):
    rig = {"noise_uv": 0.8, "speed": 0} | (simulation or {})
    fields = {"recordings": folder, "sound": SIMULATED_SOUND, "simulation": rig} | tables
    return Config.model_validate(fields)


def record(folder, *, simulation=None, rig=None, tables=None, **start):
    """A whole run through the controller. Returns its result and its recording's path."""
    config = simulated_config(folder, simulation=simulation, **(tables or {}))
    events = run_in_process(config, Start(**start), rig=rig)
    (result,) = (event.result for event in events if isinstance(event, Finished))
    return result, folder / result.run.recording


def examine(folder, *, simulation=None, rig=None, tables=None, **exam):
    """A whole exam through the controller. Returns its results and its recording's path."""
    config = simulated_config(folder, simulation=simulation, **(tables or {}))
    events = run_in_process(config, StartExam(**exam), rig=rig)
    (results,) = (event.results for event in events if isinstance(event, ExamFinished))
    return results, folder / results[0].run.recording


class Loop:
    """`spoil` may change each list of readings on its way to the engine.

    With a `battery` or `tracks` it is an exam.
    """

    def __init__(self, *, simulation=None, spoil=list, sample_rate_hz=16_000, tables=None, **start):
        self.config = config = simulated_config(simulation=simulation, **(tables or {}))
        calibration = exact_calibration(config.sound, "simulated rig")
        kind = StartExam if {"battery", "tracks"} & set(start) else Start
        self.exam = plan_exam(config, calibration, kind(**start))
        self.settings = self.exam.tracks[0]
        self.rig = SimulatedRig(config.simulation, config.sound, sample_rate_hz=sample_rate_hz)
        self.train = ClickTrain(*self.exam.programmes)
        self.engine = Engine(self.exam, self.rig.info)
        self.events = published(self.exam, self.engine.begin())
        self.inputs = []
        self.spoil = spoil

    def feed(self, item):
        self.inputs.append(item)
        self.events += published(self.exam, self.engine.feed(item))

    def next_audio(self, *, aloud=True):
        audio = np.zeros(
            (self.config.sound.sample_rate_hz // 10, self.config.sound.channels), np.float32
        )
        self.train.want(self.engine.mix if aloud else ())
        self.train.fill(audio)
        self.feed(self.train.take_played())
        return audio

    def hear(self, audio):
        for reading in self.spoil(self.rig.hear(audio)):
            self.feed(reading)

    def run(self, seconds=3600):
        for _ in range(round(10 * seconds)):
            if self.engine.finished:
                break
            self.hear(self.next_audio())
            while objection := self.engine.objection:
                self.feed(objection)
        return self.engine.result()

    def results(self):
        """By the names of the tracks."""
        return {t.settings.run.name: self.engine.result(t.number) for t in self.engine.tracks}


def rechunked(inputs, size):
    """The same samples, triggers and clicks, with the samples in blocks of `size`."""
    blocks = [item for item in inputs if isinstance(item, Block)]
    samples_uv = np.concatenate([block.samples_uv for block in blocks])
    triggers = np.concatenate([block.triggers for block in blocks])
    clicks_due, position = [], 0
    for item in inputs:
        if isinstance(item, Block):
            position += len(item.samples_uv)
        else:
            clicks_due.append((position, item))
    starts = np.arange(0, len(samples_uv), size)
    edges = np.searchsorted(triggers, np.append(starts, np.inf)).tolist()
    for index, start in enumerate(starts.tolist()):
        while clicks_due and clicks_due[0][0] < start + size:
            yield clicks_due.pop(0)[1]
        yield replace(
            blocks[0],
            first_sample=start,
            samples_uv=samples_uv[start : start + size],
            triggers=tuple(triggers[edges[index] : edges[index + 1]].tolist()),
        )
    yield from (item for _, item in clicks_due)
