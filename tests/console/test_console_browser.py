"""The console in Chromium, as an admin uses it."""

from datetime import UTC, datetime, timedelta

import pytest

from tests.support.clients import connect
from tests.support.console import ADMIN, ADMIN_PASSWORD, add_admin, audited, listening
from tests.support.rig import ACME
from tests.support.terminal import PATIENCE
from tlmau.client import Flags, Message, recipient

SUBJECT = "<img src=x onerror=alert(1)>" + "W" * 40
OFF_THE_NETWORK = (
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
)


@pytest.fixture
def page(program):
    """Playwright runs an event loop on this thread, so the blocking client can't be used now."""
    from playwright.sync_api import sync_playwright

    chromium = program("chromium")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=OFF_THE_NETWORK)
        page = browser.new_page(viewport={"width": 380, "height": 800})
        page.set_default_timeout(PATIENCE * 1000)
        yield page
        browser.close()


@pytest.fixture
def deferred_sms(rig):
    rig.provider("vola")
    add_admin(rig)
    later = Flags(deferred_delivery=datetime.now(UTC) + timedelta(hours=2))
    with connect(listening(rig)) as acme:
        acme.send(Message(to=(recipient("sms:+393471234567"),), subject=SUBJECT, flags=later), "Hi")


@pytest.mark.usefixtures("deferred_sms")
def test_an_admin_logs_in_finds_a_message_holds_it_and_releases_it(rig, page):
    complaints, widths = [], {}
    page.on("console", lambda message: complaints.append(message.text))  # The CSP's among them.

    def press(selector, key="Enter"):
        with page.expect_navigation():
            page.press(selector, key)
        widths[page.title()] = page.evaluate("document.documentElement.scrollWidth")

    page.goto(f"http://{rig.http}/")
    page.get_by_label("Name").fill(ADMIN)
    page.get_by_label("Password").fill(ADMIN_PASSWORD)
    press(":focus")
    page.get_by_label("Did it arrive?").fill("347 1234567")
    press(":focus")
    assert ACME in page.inner_text("tbody")
    press("a:has-text('+393471234567')")
    assert page.inner_text("h1") == SUBJECT
    assert "Not sent yet" in page.inner_text(".recipient")

    press("button:text('Hold')")
    assert (page.inner_text("[role=status]"), rig.states()) == ("Held 1 recipient.", ["held"])
    assert "An admin holds it" in page.inner_text(".recipient")
    press("button:text('Release')")
    assert (page.inner_text("[role=status]"), rig.states()) == ("Released 1 recipient.", ["queued"])
    press("button:text('Log out')")

    assert [row[1] for row in audited(rig)] == ["log in", "queue hold", "queue release", "log out"]
    assert (complaints, set(widths.values())) == ([], {380})
