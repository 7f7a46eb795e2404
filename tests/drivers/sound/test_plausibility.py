"""A calibration file meets the checks that its figures would have met at the meter."""

import datetime

import pytest

from abrd.planning.caps import check_resumable
from abrd_drivers.errors import RefusedError
from abrd_drivers.sound.calibration import Calibration
from support.rigs import calibration, config, plan

RIG = config("infant")
TODAY = datetime.date.today()


def edited(stimulus, ears=("left", "right"), *, like="click", **changes):
    """A fresh calibration with these entries changed, or added."""
    entries = {(e.ear, e.stimulus): e for e in calibration(RIG, date=TODAY).entry}
    for ear in ears:
        old = entries.get((ear, stimulus)) or entries[ear, like]
        entries[ear, stimulus] = old.model_copy(update={"stimulus": stimulus} | changes)
    return Calibration(format_version=1, entry=list(entries.values()))


@pytest.mark.parametrize(
    ("entries", "start", "cause"),
    [
        (edited("click", ["left"], full_scale_db_pespl=120), {}, "140 for the right ear and 120"),
        (edited("click", ["left"], full_scale_db_pespl=130), {"ear": "left"}, "130 for the left"),
        (edited("chirp", ["left"], nhl_reference_db_pespl=25), {"stimulus": "chirp"}, "and 25"),
        (edited("noise", ["left"], full_scale_db_pespl=120), {"masking": True}, "of the noise"),
        (
            edited("pip500", nhl_reference_db_pespl=35.5),
            {"stimulus": "pip500"},
            "plausible is 28.5",
        ),
        (
            edited("pip1500"),
            {"stimulus": "pip1500"},
            "is 35.5, and the most that is plausible is 30",
        ),
        (edited("pip1000", full_scale_db_pespl=160), {}, "-14 dB from what its pip1000"),
        (
            edited("pip1000", like="pip500", full_scale_db_pespl=120),
            {"stimulus": "pip1000"},
            "from what its pip1000",
        ),
    ],
)
def test_an_implausible_figure_refuses_the_runs_that_rest_on_it(entries, start, cause):
    with pytest.raises(RefusedError, match=rf"calibration\.toml: .*{cause}.*abrd calibrate"):
        plan(RIG, entries, **start)
    assert plan(RIG, entries, stimulus="pip4000").notices == ()


@pytest.mark.parametrize(
    "changes",
    [
        {"full_scale_db_pespl": 135},
        {"full_scale_db_pespl": 150, "method": "peak"},
        {"full_scale_db_pespl": 120, "stale": True},
        {"full_scale_db_pespl": 120, "device": "another card"},
    ],
)
def test_a_difference_that_has_its_reason_is_played(changes):
    assert plan(RIG, edited("click", ["left"], **changes)).programme.cap_db == 85


def test_a_resumed_run_meets_the_checks_too():
    with pytest.raises(RefusedError, match="a pair differs"):
        check_resumable(
            RIG, edited("click", ["left"], full_scale_db_pespl=120), plan(RIG, edited("click"))
        )


@pytest.mark.parametrize(
    ("changes", "doubt"),
    [
        ({"date": TODAY - datetime.timedelta(days=3650)}, "over a year old"),
        ({"date": TODAY + datetime.timedelta(days=30)}, "still to come"),
        ({"nhl_reference_db_pespl": 26.5}, "may seem to have a loss"),
    ],
)
def test_a_doubtful_entry_is_played_with_a_warning(changes, doubt):
    (notice,) = plan(RIG, edited("click", **changes)).notices
    assert notice.code == "calibration"
    assert doubt in notice.message
