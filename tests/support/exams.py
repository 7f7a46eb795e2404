"""Exams under the controller."""

from collections import Counter

from abrd.recording.reader import Recording
from abrd_drivers.sound.mix import Played
from abrd_protocol.events import ExamFinished


def finish(booth):
    booth.finish()
    return [event for event in booth.events if isinstance(event, ExamFinished)][-1].results


def by_name(results):
    return {result.run.name: result for result in results}


def endings(results):
    return {result.run.name: result.ending for result in results}


def until_asked(booth):
    """The request that the exam comes to, or None if it ends first."""
    booth.wait(3600, until=lambda: booth.state.request or booth.state.phase == "idle")
    return booth.state.request


def number_of(booth, name):
    return [run.name for run in booth.state.exam.tracks].index(name)


def stimuli_played(booth):
    """A count by track name and level, over the last recording and those that it holds."""
    recording = Recording(booth.recordings / booth.listed()[0].recording)
    names = [track.run.name for track in recording.exam.tracks]
    played = (item.clicks for item in recording.inputs() if isinstance(item, Played))
    return Counter((names[click.track], click.level_db) for clicks in played for click in clicks)
