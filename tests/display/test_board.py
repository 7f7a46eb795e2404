"""What a page is sent, however late it asks."""

import threading
from types import SimpleNamespace

from abrd.display.board import PageBoard
from abrd.display.follower import Follower
from abrd_protocol.events import LevelChanged, Recommendation, RunStarted, State
from abrd_protocol.replies import Snapshot
from support.scripted import RIG, RUN, averages

RUNNING = State(phase="running", run=RUN, level_db=50)


def snapshot(*events, state=RUNNING):
    return Snapshot(state=state, events=list(events), rig=RIG)


def kinds(news):
    return [event["type"] for event in news["events"]]


def test_a_stalled_page_loses_only_what_was_replaced():
    board = PageBoard()
    board.restore(snapshot(RunStarted(run=RUN), averages(60)))
    cursor = board.since("")["cursor"]
    board.post(LevelChanged(level_db=50, reason="next"))
    for noise_nv in range(1000, 0, -1):
        board.post(averages(50, residual_noise_nv=noise_nv))
    news = board.since(cursor)
    assert (news["afresh"], kinds(news)) == (False, ["level", "averages"])
    assert news["events"][1]["residual_noise_nv"] == 1
    assert board.since(news["cursor"])["events"] == []


def test_a_snapshot_adds_what_was_lost_and_drops_what_no_longer_holds():
    board, begun = PageBoard(), RunStarted(run=RUN)
    board.restore(snapshot(begun, Recommendation(level_db=40, reason="lower")))
    cursor = board.since("")["cursor"]
    board.restore(snapshot(begun, Recommendation(level_db=40, reason="lower"), averages(50)))
    assert kinds(board.since(cursor)) == ["averages"]
    board.restore(snapshot(begun, averages(50)))
    news = board.since(cursor)
    assert (news["afresh"], kinds(news)) == (True, ["started", "averages", "state"])


def test_an_unknown_cursor_gets_everything():
    board = PageBoard()
    board.restore(snapshot(RunStarted(run=RUN)))
    edition = board.since("")["cursor"].partition("-")[0]
    for cursor in (PageBoard().since("")["cursor"], f"{edition}-x", f"{edition}-{'9' * 5000}"):
        assert kinds(board.since(cursor)) == ["started", "state"]


def test_queued_traces_of_one_ear_never_land_on_the_other():
    left = RUN.model_copy(update={"ear": "left", "recording": "second.abrd"})
    now = snapshot(RunStarted(run=left), state=RUNNING.model_copy(update={"run": left}))
    board, stop = PageBoard(), threading.Event()

    def queued():
        yield from (RUNNING, averages(50))
        stop.set()

    client = SimpleNamespace(events=queued, snapshot=lambda: now, close=lambda: None)
    Follower(client, board).follow(stop)
    news = board.since("")
    assert kinds(news) == ["started", "state"]
    assert {event["run"]["ear"] for event in news["events"]} == {"left"}
