"""The table of a track's stages and endings."""

from typing import get_args

from abrd.engine.track.life import CUTS, TRANSITIONS, Cue, Stage, TrackLife
from abrd_protocol.model import Ending
from abrd_protocol.results import Result, Threshold

ROWS = [(cue, stage, to, ending) for cue, stages, to, ending in TRANSITIONS for stage in stages]


def test_no_two_rows_claim_the_same_moment_and_every_ending_is_reached():
    assert len({row[:2] for row in ROWS}) == len(ROWS)
    assert {ending for *_, ending in ROWS} == {None, *get_args(Ending)}


def test_only_its_own_plan_completes_a_track():
    for cue, stage, _, ending in ROWS:
        assert ending != "complete" or cue is Cue.SETTLE or stage is Stage.SETTLED


def test_every_cut_silences_a_track_and_only_the_operator_brings_it_back():
    cuts = {(cue, stage) for cue, stage, to, _ in ROWS if to is Stage.OVER}
    assert cuts == {
        (cue, stage) for cue in CUTS.values() for stage in Stage if stage is not Stage.OVER
    }
    assert {cue for cue, stage, *_ in ROWS if stage is Stage.OVER} == {Cue.STEER, Cue.TAKE_UP}


def test_a_track_keeps_the_reason_of_its_first_ending():
    life = TrackLife()
    life.fire(Cue.BEGIN), life.fire(Cue.SETTLE, "found"), life.fire(Cue.END, "ended")
    assert not life.fire(Cue.FAIL, "a fault")
    assert (life.ending, life.reason) == ("complete", "found")


def test_a_results_flags_follow_from_its_ending():
    flags = {}
    for ending in get_args(Ending):
        result = Result(threshold=Threshold(), sweeps_total=0, levels=[], ending=ending)
        flags[ending] = result.cut_short, result.failed, result.not_needed
    assert flags.pop("complete") == (False, False, False)
    assert flags.pop("not_needed") == (False, False, True)
    assert flags.pop("failed") == (True, True, False)
    assert set(flags.values()) == {(True, False, False)}
