"""Fixtures: one short, quiet recording for many tests, and ways to spoil it."""

from dataclasses import replace

import numpy as np
import pytest

from abrd.cli.in_process import run_in_process
from abrd.config.configuration import Config
from abrd.engine.settings import ExamSettings
from abrd.recording.frames import frame
from abrd.recording.reader import Recording
from abrd.recording.records import Header, pack
from abrd_drivers.amplifiers.base import Block, CutSweep
from abrd_drivers.simulation.earphone import SIMULATED_SOUND
from abrd_protocol.commands import Start
from abrd_protocol.events import Finished


@pytest.fixture(scope="session")
def record(tmp_path_factory):
    def run(start, profile="adult", **simulation):
        folder = tmp_path_factory.mktemp("recording")
        config = {
            "profile": profile,
            "recordings": folder,
            "sound": SIMULATED_SOUND,
            "decision": {"average": "mean"},
            "simulation": {"speed": 0, "noise": "steady", "noise_uv": 0.4} | simulation,
        }
        events = list(run_in_process(Config.model_validate(config), start))
        assert not any(event.result.failed for event in events if isinstance(event, Finished))
        return Recording(folder)

    return run


@pytest.fixture(scope="session")
def recording(record):
    """An ear at 25 dB, with 600 sweeps at each level: plenty for every verdict."""
    start = Start(mode="series", levels_db=[70, 40, 0], max_sweeps=600, stop_at_verdict=False)
    return record(start, threshold_db=25)


@pytest.fixture(scope="session")
def inputs(recording):
    return list(recording.inputs())


@pytest.fixture
def rewrite(recording, inputs, tmp_path):
    """Writes an unclosed recording from the first inputs, each block passed through `edit`."""

    def write(edit=lambda block: [block], *, count=150, stream=None, name="edited", **settings):
        header = Header(
            ExamSettings(tracks=[recording.settings.model_copy(update=settings)]),
            replace(recording.header.stream, **(stream or {})),
            recording.header.abrd_version,
        )
        records = [header]
        for item in inputs[1 : 1 + count]:  # the first repeats the header's stream
            records += edit(item) if isinstance(item, Block) else [item]
        path = tmp_path / f"{name}.abrd"
        path.write_bytes(b"".join(frame(pack(each)) for each in records))
        return path

    return write


@pytest.fixture
def relabel(recording, tmp_path):
    """The recording's averages and result, under another header and without its samples."""

    def write(*, stream_name="simulated rig", result=None, **run):
        settings, outcome = recording.settings, recording.outcome()
        settings = settings.model_copy(update={"run": settings.run.model_copy(update=run)})
        header = Header(
            ExamSettings(tracks=[settings]),
            replace(recording.header.stream, name=stream_name),
            "0.1",
        )
        outcome = replace(outcome, result=outcome.result.model_copy(update=result or {}))
        path = tmp_path / f"relabelled-{settings.run.ear}.abrd"
        path.write_bytes(frame(pack(header)) + frame(pack(outcome)))
        return path

    return write


@pytest.fixture
def ready_cut(recording, inputs, rewrite):
    """The same ear through an amplifier that cuts its own sweeps."""
    raw_uv = np.concatenate([item.samples_uv for item in inputs if isinstance(item, Block)])

    def cut(block):
        firsts = map(round, block.triggers)
        return [CutSweep(trigger=at, start_ms=0, samples_uv=raw_uv[at : at + 300]) for at in firsts]

    return rewrite(cut)
