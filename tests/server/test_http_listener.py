"""What all of the HTTP listener shares: its health, and when a caller may come back."""

import asyncio
from datetime import datetime
from types import SimpleNamespace
from zoneinfo import ZoneInfo

import pytest

from tests.support.api import serving
from tests.support.bank import push
from tlmau.limits import LimitSettings
from tlmau.model.local_times import seconds_until_midnight
from tlmau.server.health import Health
from tlmau_store import StoreError


def test_callers_share_a_health_check_but_never_get_an_earlier_one():
    checks = []

    async def check():
        checks.append("made")
        if len(checks) > 1:
            raise StoreError("disk full")

    async def ask():
        health = Health(SimpleNamespace(check=check))
        assert await asyncio.gather(*(health.answer() for _ in range(50))) == [(200, "ok\n")] * 50
        assert len(checks) == 1
        with pytest.raises(StoreError):
            await health.answer()

    asyncio.run(ask())


def test_a_quota_is_waited_out_at_the_units_midnight_also_on_a_day_of_25_hours():
    unit = SimpleNamespace(timezone=ZoneInfo("Europe/Rome"))
    config = SimpleNamespace(unit=unit, limits=LimitSettings(rate=20))
    now = datetime.fromisoformat("2026-10-25T00:00+02:00").timestamp()
    assert seconds_until_midnight(now, config.unit.timezone) == 25 * 3600


def test_a_throttled_caller_learns_when_to_retry_and_one_that_writes_on_gets_its_413(rig):
    acme = serving(rig, limits={"rate": "2/h", "burst": 1})
    acme.submit("sms:12")
    answer = acme("POST", "/messages", {"to": ["sms:12"], "text": "x"})
    assert (answer.status, answer.headers["Retry-After"]) == (429, "1800")

    too_large = (413, "a body may have 1048576 octets (limits.http_body)\n")
    assert push(rig, bytes(30_000_000)) == too_large
    assert push(rig, iter([bytes(1_000_000)] * 30)) == too_large  # Chunked.
