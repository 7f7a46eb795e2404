"""Small, seeded subjects for the tests of the assessment."""

import numpy as np

from abrd.engine.criteria import Criteria
from abrd.engine.track.assessment import Assessment
from abrd_drivers.simulation.ear import SimulatedEar
from support.searches import search_plan
from support.subjects import Noise, Setup, Subject, part, play, silence

SETUP = Setup(head_s=120.0)
QUICK = Criteria(average="mean")


def subject(response=silence, *, seed=0, rms_uv=1.3, kind="steady"):
    noise = Noise.draw(np.random.default_rng(0), kind, SETUP, seed=0, rms_uv=rms_uv, heads=1)
    return Subject(noise, response, seed)


def ear(threshold_db, seed=0, **options):
    return SimulatedEar.draw(np.random.default_rng(seed), threshold_db=threshold_db, **options)


def assessment(mode="search", levels_db=(), criteria=QUICK, **options):
    if mode == "search":
        plan = search_plan("adult", options.pop("resolution_db", 10), **options)
    else:
        plan = SETUP.plan(mode, levels_db, **options)
    return Assessment(plan, criteria, SETUP.grid)


def one_level(chunks_at, level_db=60, criteria=QUICK, **options):
    return play(assessment("level", (level_db,), criteria, **options), chunks_at).result().levels[0]


def verdicts(result):
    return {level.level_db: level.verdict for level in result.levels}


class Live:
    """Feeds an assessment as a rig would: sweeps of the old level go on for a while."""

    def __init__(self, run, chunks_at, batch=16):
        self.run, self._chunks_at, self._batch = run, chunks_at, batch
        self._sources, self._unused = {}, {}
        self.events, self.fed = run.begin(), []

    def feed(self, level_db):
        if level_db not in self._sources:
            self._sources[level_db] = self._chunks_at(level_db)
        sweeps = self._unused.get(level_db) or next(self._sources[level_db])
        self._unused[level_db] = part(sweeps, self._batch)
        self.fed.append(part(sweeps, 0, self._batch))
        self.events += self.run.add(self.fed[-1])

    def until_silent(self):
        while (level_db := self.run.level_db) is not None:
            self.feed(level_db)
            self.feed(level_db)
        return self

    def of_type(self, name):
        return [event for event in self.events if event.type == name]

    @property
    def played_db(self):
        return [event.level_db for event in self.of_type("level")]
