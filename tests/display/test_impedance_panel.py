from playwright.sync_api import expect

from support.audio import Jack
from support.processes import Daemon, simulated_rig
from support.scripted import TOKEN
from support.touch import press_start


def test_impedance_is_measured_on_request_and_not_offered_during_sound(
    tmp_path, stack, serve_page, visit
):
    board = ("--wire", "hackeeg", "--electrodes-kohm", 18, "--noise-uv", 0.3)
    jack = stack.enter_context(Jack(tmp_path))
    stack.enter_context(simulated_rig(tmp_path, jack.env, *board))
    daemon = stack.enter_context(Daemon(tmp_path, env=jack.env)).wait_for_amplifier()
    page = visit(f"{serve_page(daemon).url}#{TOKEN}")
    button = page.get_by_role("button", name="Measure impedance")
    button.click()
    expect(page.locator("#impedances .bad")).to_contain_text("18.0 kOhm, bad")
    press_start(page)
    expect(page.locator("#phase")).to_contain_text("Sound on")
    expect(button).to_be_disabled()
    page.locator("#pause").click()
    expect(button).to_be_enabled()


def test_it_is_not_offered_by_other_amplifiers(page):
    expect(page.get_by_role("button", name="Measure impedance")).to_have_count(0)
