"""Which verdicts stand once the levels are seen together."""

from abrd.analysis.threshold import settle

FOUND = {60: "present", 50: "present", 40: "absent"}


def test_a_doubted_response_gives_no_threshold_and_no_deafness():
    threshold, set_aside = settle(FOUND, doubted={60: "hum", 50: "hum", 40: "hum"})
    assert threshold.relation == "unknown"
    assert (set_aside[60], set_aside[50]) == ("hum", "hum")
    assert "louder level" in set_aside[40]


def test_a_response_above_a_doubted_one_still_counts():
    threshold, set_aside = settle(FOUND, doubted={50: "hum"})
    assert (threshold.notation(), set_aside) == ("<=60 and >40", {50: "hum"})


def test_only_something_louder_forbids_calling_the_ear_deaf():
    verdicts = {80: "inconclusive", 70: "absent", 60: "inconclusive"}
    assert settle(verdicts, unexplained_db=[60]).threshold.notation() == ">70"
    assert settle(verdicts, unexplained_db=[80]).threshold.notation() == "unknown"


def test_verdicts_that_contradict_need_a_vote_to_give_a_threshold():
    verdicts = FOUND | {30: "absent", 20: "present"}
    assert settle(verdicts).threshold.notation() == "unknown"
    threshold, set_aside = settle(verdicts, likeliest_db=lambda: 45)
    assert (threshold.notation(), list(set_aside)) == ("=50", [20])
