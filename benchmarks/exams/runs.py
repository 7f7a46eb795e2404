"""Runs exams on all cores."""

from typing import NamedTuple

import numpy as np

from benchmarks.common import on_all_cores
from benchmarks.exams import heads, quick


class Examined(NamedTuple):
    subject: heads.Subject
    results: list
    minutes: float

    @classmethod
    def of(cls, subject, engine):
        results = [engine.result(track.number) for track in engine.tracks]
        return cls(subject, results, engine.cutter.clock.sound_s / 60)

    @property
    def right(self):
        return [heads.is_right(r, self.subject.threshold_db(r.run)) for r in self.results]


class Bench(NamedTuple):
    seed: int
    share: float

    def count(self, full):
        return max(2, round(self.share * full))

    def examine(self, count, head=None, **exam):
        """`head` holds the options of `heads.draw`, and `exam` those of the command."""

        def trial(number):
            subject = heads.draw(self.seed, number, **(head or {}))
            return Examined.of(subject, quick.examine(subject.simulation, **exam)[0])

        return on_all_cores(trial, self.count(count))


def minutes(exams):
    return np.array([exam.minutes for exam in exams])


def share_right(exams):
    right = [each for exam in exams for each in exam.right]
    return f"{np.mean(right):.1%}"
