import asyncio
import re
import threading
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import argon2

from tests.support.rig import ACME, BETA
from tests.support.terminal import PASSWORD
from tlmau.access.passwords import PasswordChecker, hash_password

REFUSED = "RSSN wrong terminal id or password"


def test_only_the_right_password_opens_a_session_and_there_are_three_tries(rig):
    rig.subscribe(ACME)
    rig.subscribers("add", BETA, 'a "b" è')
    stranger = rig.socket()
    assert stranger.say(f"CSS {ACME} PASSWORD={PASSWORD.upper()}") == REFUSED
    assert stranger.say(f"CSS 222-9=NOBODY PASSWORD={PASSWORD}") == REFUSED
    assert stranger.say(f"CSS {ACME}") == REFUSED
    assert stranger.line() is None

    answers = [
        rig.socket().say(f"css {ACME.lower()} password={PASSWORD}"),
        rig.socket().say(f"CSS {ACME} PASSWORD={PASSWORD}"),
        rig.socket().say(f'CSS {BETA} PASSWORD="a _x0022_b_x0022_ è"'),
    ]
    for answer in answers:
        assert re.fullmatch(r"RSSP 222-100=TLMAU \d\d-\d\d-\d\d-\d\d:\d\d/\d\d", answer)
    assert answers[0] != answers[1]

    for options, zone in (("", ZoneInfo("Europe/Rome")), ("TIMEZONE=UTC", UTC)):
        before = datetime.now(zone)
        submitted = rig.terminal(ACME, options).send(f"<TID={BETA}>", "a")["SUBMISSION-TIME"]
        assert submitted in [f"{time:%y-%m-%d-%H:%M}" for time in (before, datetime.now(zone))]


def test_a_silent_connection_and_an_idle_session_are_told_why_they_end(rig):
    rig.configure(limits={"idle": "50ms"}).subscribe(ACME)
    idle = rig.socket().log_on(ACME)
    assert [idle.line(), idle.line()] == ["CSA idle for 50ms", None]

    rig.configure(limits={"log_on": "50ms"}).restart()
    silent = rig.socket()
    assert [silent.line(), silent.line()] == ["CSA no log-on within 50ms", None]


def test_passwords_are_checked_on_another_thread_and_only_successes_are_remembered(monkeypatch):
    threads, verify = [], argon2.PasswordHasher.verify

    def noting_the_thread(*arguments):
        threads.append(threading.current_thread())
        return verify(*arguments)

    async def check(*tries):
        checker = PasswordChecker()
        verdicts = [await checker.check(*one) for one in tries]
        checker.close()
        return verdicts

    monkeypatch.setattr(argon2.PasswordHasher, "verify", noting_the_thread)
    old, new = hash_password("old"), hash_password("new")
    tries = [(old, "old"), (old, "old"), (new, "old"), (new, "old"), (None, ""), ("broken", "a")]

    assert asyncio.run(check(*tries)) == [True, True, False, False, False, False]
    assert len(threads) == len(tries) - 1
    assert threading.current_thread() not in threads
    assert old.startswith("$argon2id$")
