"""The life cycle's table in every state that it can reach, and the whole daemon on random walks."""

import copy

import pytest

from abrd.service.lifecycle import TRANSITIONS, Cue, Hold, LifeCycle, MisuseError, Stage
from abrd_drivers.errors import RefusedError
from support.walks import walk

ALWAYS_POSSIBLE = (Cue.PAUSE, Cue.STOP, Cue.AMPLIFIER_LOST, Cue.AMPLIFIER_BACK, Cue.LONG_BREAK)


def fired(life, cue):
    """A copy after the cue and the work that it drops, as the controller would give it."""
    life = copy.deepcopy(life)
    queue = {Cue.START: ("right", "left"), Cue.OPENED: life.queue[1:]}.get(cue)
    return life, life.fire(cue, queue=queue)


@pytest.fixture(scope="module")
def moves():
    """Every (state, whether someone means sound, cue, next state or refusal, dropped work)."""
    found, seen, waiting = [], set(), [(LifeCycle(), False)]
    while waiting:
        life, meant = waiting.pop()
        if (key := (life.stage, life.queue, frozenset(life._holds), meant)) in seen:
            continue
        seen.add(key)
        for cue in Cue:
            try:
                after, dropped = fired(life, cue)
            except (RefusedError, MisuseError) as error:
                found.append((life, meant, cue, error, []))
                continue
            found.append((life, meant, cue, after, dropped))
            taken_back = cue in (Cue.PAUSE, Cue.STOP, Cue.FAILED, Cue.LONG_BREAK)
            waiting.append((after, cue in (Cue.START, Cue.RESUME) or (meant and not taken_back)))
    return found


def test_no_two_rows_claim_the_same_moment():
    pairs = [(cue, stage) for cue, stages, _ in TRANSITIONS for stage in stages]
    assert len(pairs) == len(set(pairs))


def test_there_is_sound_only_while_someone_means_it(moves):
    assert {life.stage for life, *_ in moves} == set(Stage)
    assert {meant for life, meant, *_ in moves if life.sounds} == {True}
    for life, *_ in moves:
        assert life.sounds == (life.phase == "running")
        assert not life.sounds or life.why(Hold.NO_AMPLIFIER) is None


def test_silence_is_never_refused_and_every_command_has_an_answer(moves):
    for _, _, cue, after, _ in moves:
        if cue in ALWAYS_POSSIBLE:
            assert isinstance(after, LifeCycle)
        elif cue in (Cue.START, Cue.RESUME, Cue.STEER):
            assert not isinstance(after, MisuseError)


def test_work_is_begun_or_handed_back_and_none_follows_a_stop_or_a_failure(moves):
    for life, _, cue, after, dropped in moves:
        if isinstance(after, LifeCycle) and cue not in (Cue.START, Cue.OPENED):
            assert (*after.queue, *dropped) == life.queue
            assert not (after.stage is Stage.IDLE and after.queue)
            if cue in (Cue.STOP, Cue.FAILED) or life.stage in (Stage.STOPPING, Stage.CANCELLING):
                assert after.stage in (Stage.STOPPING, Stage.CANCELLING, Stage.IDLE)


def test_random_commands_faults_and_delays_break_no_rule():
    """benchmarks/life_cycle.py walks much further."""
    seen = walk(range(6), steps=14)
    assert seen["clicks"] > 1000
    assert min(seen["failed runs"], seen["other runs"], seen["ears reported as not tested"]) > 0
