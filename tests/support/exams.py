"""Exams under the controller."""

from abrd_protocol.events import ExamFinished


def finish(booth):
    booth.finish()
    return [event for event in booth.events if isinstance(event, ExamFinished)][-1].results
