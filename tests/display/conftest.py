from contextlib import ExitStack, closing

import pytest
from playwright.sync_api import expect, sync_playwright

from abrd.display.server import running_display
from support.needs import need_program
from support.processes import PATIENCE_S, simulated_daemon
from support.scripted import TOKEN, ScriptedDaemon

OFFLINE_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="package")
def browser():
    chromium = need_program("chromium", "chromium")
    expect.set_options(timeout=1000 * PATIENCE_S)
    with (
        sync_playwright() as playwright,
        closing(playwright.chromium.launch(executable_path=chromium, args=OFFLINE_FLAGS)) as opened,
    ):
        yield opened


@pytest.fixture
def visit(browser):
    """Opens a link in a new tab. A script error or a breach of the CSP fails the test."""
    faults = []
    with closing(browser.new_context(has_touch=True)) as context:
        context.set_default_timeout(1000 * PATIENCE_S)
        context.on("weberror", lambda fault: faults.append(fault.error))
        context.on("console", lambda line: "Policy" in line.text and faults.append(line.text))

        def open_page(link):
            page = context.new_page()
            page.goto(link)
            return page

        yield open_page
    assert not faults


@pytest.fixture
def stack():
    with ExitStack() as entered:
        yield entered


@pytest.fixture
def serve_page(stack):
    return lambda daemon: stack.enter_context(
        running_display(daemon.address, token=TOKEN, host="127.0.0.1", port=0)
    )


@pytest.fixture
def real(tmp_path, stack, serve_page, visit):
    """Gives a real daemon with a simulated rig, and its page.

    The display is closed first, or it would wait seconds to find the daemon silent.
    """

    def open_page(**options):
        daemon = stack.enter_context(simulated_daemon(tmp_path, **options))
        return daemon, visit(f"{serve_page(daemon).url}#{TOKEN}")

    return open_page


@pytest.fixture
def scripted(stack):
    return stack.enter_context(closing(ScriptedDaemon()))


@pytest.fixture
def server(scripted, serve_page):
    return serve_page(scripted)


@pytest.fixture
def page(server, visit):
    """The page, connected to the scripted daemon."""
    opened = visit(f"{server.url}#{TOKEN}")
    expect(opened.locator("#phase")).to_have_text("Silent")
    return opened
