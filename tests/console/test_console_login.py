"""Who gets into the console, and for how long."""

import json

import pytest
from click.testing import CliRunner

from tests.support.console import ADMIN, ADMIN_PASSWORD, Browser, audited, listening, logged_in
from tests.support.rig import ACME
from tests.support.terminal import PASSWORD
from tlmau.cli import tlmau
from tlmau.console.login import ATTEMPT_SECONDS, MOST_ATTEMPTS, Attempts, own_page

PAGES = (
    *("", "search", "queue", "terminals", "store", "usage", "usage.csv", "audit"),
    *("messages/1", "messages/1/documents", "messages/1/documents/1", "no-such-page"),
)


def admin(rig, *words, password=None, exit_code=0):
    more = ["--config", str(rig.config_path), *(["--password-stdin"] if password else [])]
    result = CliRunner().invoke(tlmau, ["admin", *words, *more], password, catch_exceptions=False)
    assert result.exit_code == exit_code, result.output
    return result.output


def test_nobody_gets_in_until_an_admin_is_added(rig):
    rig.configure(security={"longest_delay": "1ms"}).subscribe(ACME)
    browser = Browser(listening(rig).http)
    assert browser.get("/").headers["Location"] == "/console/"
    assert browser.get("/console").headers["Location"] == "/console/"
    for page in PAGES:
        assert browser.get(page).headers["Location"].startswith("/console/login")
    assert browser.post("queue/act", verb="hold").headers["Location"] == "/console/login"
    assert "tlmau admin add NAME --password-stdin" in browser.get("login").text

    admin(rig, "add", "Anna", password=f"{ADMIN_PASSWORD}\r\n")
    for name, password in ((ACME, PASSWORD), (ADMIN, PASSWORD), (ADMIN_PASSWORD, "")):
        assert "Wrong name or password" in browser.try_log_in(name, password).text
        assert not browser.is_in
    answer = browser.try_log_in(" ANNA ", next="/console/queue?state=held")
    assert answer.headers["Location"] == "/console/queue?state=held"
    assert answer.headers["Set-Cookie"].endswith("; HttpOnly; SameSite=Lax")
    assert browser.is_in
    assert [row[:2] for row in audited(rig)[1:]] == [
        *((who, "log in refused") for who in ("(unknown)", ADMIN, "(unknown)")),
        (ADMIN, "log in"),
    ]
    kept = str(
        [rig.rows(f"SELECT * FROM {name}") for name in ("admins", "admin_sessions", "audit")]
    )
    for secret in (ADMIN_PASSWORD, browser.cookies["tlmau_session"]):
        assert secret not in kept + rig.log_text

    proxied = browser.try_log_in(headers={"X-Forwarded-Proto": "https"}, next="//example.org/")
    assert proxied.headers["Set-Cookie"].endswith("; Secure")
    assert proxied.headers["Location"] == "/console/"
    statuses = [browser.try_log_in(password="guess").status for _ in range(MOST_ATTEMPTS)]
    refused = browser.try_log_in()
    assert (set(statuses), refused.status) == ({403}, 429)
    assert 0 < int(refused.headers["Retry-After"]) <= 300


def test_a_session_outlasts_a_restart_but_not_its_end(rig):
    browser = logged_in(rig)
    browser.address = rig.restart().http
    assert browser.is_in

    other, copied = Browser(rig.http).log_in(), dict(browser.cookies)
    assert browser.get("logout").status == 405
    browser.post("logout", **browser.get("audit").hidden)
    browser.cookies = copied
    assert (browser.is_in, other.is_in) == (False, True)
    assert audited(rig)[-1] == (ADMIN, "log out", None)

    rig.change("UPDATE admin_sessions SET expires_at = expires_at - 12 * 3600 + 600")
    assert other.is_in
    rig.change("UPDATE admin_sessions SET expires_at = expires_at - 600")
    assert not other.is_in

    browser.log_in()
    admin(rig, "set", ADMIN, password="battery staple")
    assert not browser.is_in
    assert browser.try_log_in().status == 403
    browser.log_in(ADMIN, "battery staple")
    admin(rig, "remove", ADMIN)
    admin(rig, "add", ADMIN, password="battery staple")
    assert not browser.is_in


def test_each_post_needs_the_token_of_its_own_browser(rig):
    browser = logged_in(rig)
    own, foreign = (one.get("audit").hidden for one in (browser, Browser(rig.http).log_in()))
    for path in ("queue/act", "logout"):
        for form in (
            {},
            {"token": "è"},
            foreign,
            own | {"headers": {"Sec-Fetch-Site": "same-site"}},
        ):
            assert browser.post(path, verb="hold", **form).status == 403
    assert browser.get("queue/act", verb="hold", **own).status == 405
    assert browser.post("queue/act", verb="hold", **own).status == 303

    stranger, right = Browser(rig.http), {"name": ADMIN, "password": ADMIN_PASSWORD}
    for form in (Browser(rig.http).get("login").hidden, {}):
        assert stranger.post("login", **form, **right).status == 403
    assert [action for _, action, _ in audited(rig)] == ["log in", "log in", "queue hold"]


def test_the_admin_commands_list_log_and_refuse(rig):
    admin(rig, "add", ADMIN, password=ADMIN_PASSWORD)
    (listed,) = json.loads(admin(rig, "list", "--json"))
    assert (listed["name"], listed["last_login_at"], len(listed)) == (ADMIN, None, 3)
    for words, password, complaint in (
        (("add", "ANNA"), ADMIN_PASSWORD, "exists already"),
        (("add", "a b"), ADMIN_PASSWORD, "an admin's name"),
        (("add", "bruno"), "short", "8 to 256"),
        (("set", "bruno"), ADMIN_PASSWORD, "no admin bruno"),
        (("remove", "bruno"), None, "no admin bruno"),
    ):
        assert complaint in admin(rig, *words, password=password, exit_code=1)
    assert "--password-stdin" in admin(rig, "add", "bruno", exit_code=2)
    admin(rig, "remove", ADMIN)
    deeds = json.loads(admin(rig, "log", "--json"))
    assert [deed["action"] for deed in deeds] == ["admin remove", "admin add"]
    assert admin(rig, "log", "--limit", "1").splitlines()[1].endswith("admin remove  anna")


@pytest.mark.parametrize(
    "target",
    [
        *("https://example.org/console/", "//example.org", "/\\example.org", "/metrics", ""),
        *("/console/../metrics", "/console//example.org", "/console/?a\r\nSet-Cookie: b"),
    ],
)
def test_a_log_in_leads_nowhere_but_to_the_console(target):
    assert own_page(target) == "/console/"


def test_guessing_is_bounded_for_a_while_and_for_the_guesser_only():
    attempts, guesser = Attempts(), ("192.0.2.1", ADMIN)
    assert {attempts.wait(guesser, 0) for _ in range(MOST_ATTEMPTS)} == {0}
    assert attempts.wait(guesser, ATTEMPT_SECONDS - 1) == 1
    assert attempts.wait(("192.0.2.2", ADMIN), ATTEMPT_SECONDS - 1) == 0
    assert attempts.wait(guesser, ATTEMPT_SECONDS) == 0
