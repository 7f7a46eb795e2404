"""The overview of an exam suits what was tested."""

from itertools import combinations

from playwright.sync_api import expect

from abrd_protocol.events import ExamFinished
from abrd_protocol.results import Result, Threshold
from support.scripted import RUN, TOKEN

FOUND = Threshold(relation="=", level_db=50, lower_db=40, upper_db=50)


def finish(scripted, tracks, screenings=None):
    runs = [RUN.model_copy(update=own | {"track": number}) for number, own in enumerate(tracks)]
    known = {"threshold": FOUND, "sweeps_total": 900, "levels": [], "ending": "complete"}
    pairs = zip(runs, screenings or [None] * len(runs), strict=True)
    results = [Result(run=run, screening=screening, **known) for run, screening in pairs]
    scripted.begin_exam(runs, [], ExamFinished(results=results))
    scripted.change(phase="idle", test=None)


def test_a_screening_shows_its_outcomes_and_no_audiogram(scripted, page):
    finish(
        scripted, [{"mode": "screen", "ear": ear} for ear in ("right", "left")], ["pass", "refer"]
    )
    expect(page.locator("#screening b")).to_have_text(["Pass", "Refer"])
    expect(page.locator("#audiogram-plot")).to_be_hidden()


def test_a_masked_threshold_has_a_symbol_of_its_own(scripted, page):
    finish(scripted, [{"stimulus": "pip1000"}, {"stimulus": "pip4000", "masking": True}])
    expect(page.locator(".threshold circle.point")).to_have_count(1)
    expect(page.locator(".threshold path.point")).to_have_count(1)


def test_a_mouses_frequencies_do_not_overprint_and_its_key_names_the_ears(scripted, page):
    pips = [f"pip{hz}" for hz in (4000, 5600, 8000, 11300, 16000, 22600, 32000)]
    mouse = {"profile": "mouse", "unit": "peSPL"}
    finish(
        scripted, [mouse | {"stimulus": pip, "ear": e} for e in ("right", "left") for pip in pips]
    )
    expect(page.locator("#growth .ear-key")).to_have_text(["right ear", "left ear"])
    boxes = page.eval_on_selector_all(
        "#audiogram-plot .tick",
        "all => all.map(t => t.textContent && t.getBBox()).filter(Boolean)"
        ".map(b => [b.x, b.x + b.width, b.y + 3, b.y + b.height - 3])",
    )
    assert len(boxes) > 20
    for one, other in combinations(boxes, 2):
        assert one[1] <= other[0] or other[1] <= one[0] or one[3] <= other[2] or other[3] <= one[2]


def test_a_wrong_token_is_answered(server, visit):
    page = visit(server.url)
    page.get_by_label("Token").fill("wrong")
    expect(page.locator("#lost-cause")).to_contain_text("That is not the token")
    page.get_by_label("Token").fill(TOKEN)
    expect(page.locator("#lost")).to_be_hidden()
