"""Several subjects in a row, as an audiologist would test them, against the real daemon."""

import json

import pytest
from playwright.sync_api import expect

from abrd.display.relay import parse_command
from abrd_drivers.errors import InputError
from support.processes import wait_until

SHORT = 'profile = "infant"\nnormal_ehl_db = 30\n[[track]]\nstimulus = "pip4000"\n'
HEAD = {"threshold_db": 5, "noise": "steady", "noise_uv": 0.3}


@pytest.fixture
def clinic(tmp_path, real):
    (tmp_path / "batteries").mkdir()
    (tmp_path / "batteries" / "short.toml").write_text(SHORT)
    daemon, page = real(simulation=HEAD, profile="infant")
    page.get_by_label("Short").check()
    return daemon, page


def fill(page, **texts):
    for field, text in texts.items():
        page.locator(f"#{field.replace('_', '-')}").fill(text)


def start(page, daemon):
    """The run that was recorded."""
    before = len(daemon.client.recordings())
    page.locator("#start").click()
    wait_until(lambda: len(daemon.client.recordings()) > before)
    expect(page.locator("#actions")).to_be_visible()
    return daemon.client.recordings()[0].run


def test_nothing_of_one_subject_is_filed_under_the_next(clinic):
    daemon, page = clinic
    fill(page, subject="Baby 17", age="5", tester="t1", exam_remark="jaundice", rate="39.1")
    page.locator("#masking").select_option("never")
    page.locator("#age-unit").select_option("years")
    page.locator("#start").click()
    expect(page.locator("#questions")).to_contain_text("5 years does not fit the infant profile")
    page.locator("#age-unit").select_option("days")
    expect(page.locator("#start")).to_have_text("Start both ears")
    first = start(page, daemon)
    assert (first.age_weeks, first.note, first.rate_hz) == (0.71, "jaundice", 39.1)

    page.get_by_role("button", name="New test").click()
    expect(page.locator("#masking")).to_have_value("")
    page.locator("#start").click()
    expect(page.locator("#questions")).to_contain_text("no subject label")
    expect(page.get_by_label("Same as last")).to_be_enabled()
    fill(page, subject="baby17")
    page.locator("#start").click()
    expect(page.locator("#questions")).to_contain_text("“Baby 17” was tested on")
    fill(page, subject="Baby 18")
    second = start(page, daemon)
    assert (second.age_weeks, second.note, second.tester, second.rate_hz) == (None, "", "t1", 45.1)

    page.get_by_role("button", name="New test").click()
    expect(page.locator("#known option")).to_have_count(2)
    page.get_by_label("Known", exact=True).check()
    page.locator("#known").select_option("baby17")
    third = start(page, daemon)
    assert (third.subject, third.age_weeks, third.note) == (
        "Baby 17",
        pytest.approx(0.7, abs=0.2),
        "",
    )
    page.locator("#compare").click()
    expect(page.locator(".other-visit .threshold")).to_have_count(2)


def test_a_wrong_label_and_age_are_corrected_in_the_page(clinic):
    daemon, page = clinic
    fill(page, subject="wrong", age="5", exam_remark="not this baby's")
    page.locator("#age-unit").select_option("years")
    page.locator("#start").click()
    expect(page.locator("#start")).to_have_text("Start both ears anyway")
    page.wait_for_timeout(600)  # or it would count as a double click
    start(page, daemon)
    expect(page.locator("#thresholds small").first).to_contain_text("normal")
    page.locator("#amend").click()
    fill(page, amend_subject="<b>right", amend_exam_remark="", amend_age="450")
    page.locator("#amend-save").click()
    expect(page.locator("#message")).to_contain_text("The age, 450 years, is over the limit of 120")
    page.locator("#amend-age").fill("5")
    page.locator("#amend-age-unit").select_option("weeks")
    page.locator("#amend-save").click()
    expect(page.locator("#subject-label")).to_have_text("<b>right")
    expect(page.locator("#thresholds small").first).not_to_contain_text("normal")
    assert daemon.client.recordings()[0].run.note == ""


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"mode": "level", "levels_db": [400]}, "the level in dB, 400, is over the limit of 130"),
        ({"max_sweeps": 7}, "the number of sweeps, 7, is under the limit of 50"),
        ({"max_sweeps": 70.5}, "the number of sweeps must be a whole number"),
        ({"born": "30.11.2026"}, "the date of birth must be a date such as 2026-11-30"),
    ],
)
def test_a_refusal_uses_the_forms_own_words(fields, message):
    with pytest.raises(InputError, match=f"^{message}$"):
        parse_command(json.dumps({"type": "start"} | fields).encode())
