"""The life cycle's table in every state that it can reach, and the whole daemon on random walks."""

import copy

import pytest

from abrd.service.lifecycle import TRANSITIONS, Cue, Hold, LifeCycle, MisuseError, Stage
from abrd_drivers.errors import RefusedError
from support.exam_walks import ExamWalk
from support.walks import walk

ALWAYS_POSSIBLE = (Cue.PAUSE, Cue.STOP, Cue.AMPLIFIER_LOST, Cue.AMPLIFIER_BACK, Cue.LONG_BREAK)


@pytest.fixture(scope="module")
def moves():
    """Every (state, whether someone means sound, cue, next state or refusal)."""
    found, seen, waiting = [], set(), [(LifeCycle(), False)]
    while waiting:
        life, meant = waiting.pop()
        if (key := (life.stage, frozenset(life._holds), meant)) in seen:
            continue
        seen.add(key)
        for cue in Cue:
            try:
                (after := copy.deepcopy(life)).fire(cue)
            except (RefusedError, MisuseError) as error:
                found.append((life, meant, cue, error))
                continue
            found.append((life, meant, cue, after))
            taken_back = cue in (Cue.PAUSE, Cue.STOP, Cue.CLOSED, Cue.LONG_BREAK)
            waiting.append((after, cue in (Cue.START, Cue.RESUME) or (meant and not taken_back)))
    return found


def test_no_two_rows_claim_the_same_moment():
    pairs = [(cue, stage) for cue, stages, _ in TRANSITIONS for stage in stages]
    assert len(pairs) == len(set(pairs))


def test_there_is_sound_only_while_someone_means_it(moves):
    assert {life.stage for life, *_ in moves} == set(Stage)
    assert {meant for life, meant, *_ in moves if life.sounds} == {True}
    for life, *_ in moves:
        is_ending = life.stage in (Stage.SAVING, Stage.STOPPING)
        assert life.sounds == (life.phase == "running" and not is_ending)
        assert not life.sounds or life.why(Hold.NO_AMPLIFIER) is None


def test_silence_is_never_refused_and_every_command_has_an_answer(moves):
    for _, _, cue, after in moves:
        if cue in ALWAYS_POSSIBLE:
            assert isinstance(after, LifeCycle)
        elif cue in (Cue.START, Cue.RESUME, Cue.STEER):
            assert not isinstance(after, MisuseError)


def test_nothing_follows_a_stop(moves):
    stopped = (Stage.STOPPING, Stage.CANCELLING)
    for life, _, cue, after in moves:
        if isinstance(after, LifeCycle) and (cue is Cue.STOP or life.stage in stopped):
            assert after.stage in (*stopped, Stage.IDLE)


def test_random_commands_faults_and_delays_break_no_rule():
    """benchmarks/life_cycle.py walks much further."""
    seen = walk(range(6), steps=14)
    assert seen["clicks"] > 1000
    assert min(seen["failed runs"], seen["other runs"], seen["ears reported as not tested"]) > 0


def test_random_steps_in_exams_break_no_rule_of_sound_or_truth():
    seen = walk(range(3), steps=12, kind=ExamWalk)
    assert seen["continued exams"] > 3
    assert sum(what.startswith("tracks that ended as") for what in seen) >= 4
