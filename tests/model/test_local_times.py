"""Where summer time skips or repeats an hour, a start is never early and a deadline never late."""

import time
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import click
import pytest

from tlmau.admin.filters import read_moment
from tlmau.cli.values import Time
from tlmau.model.local_times import never_early, never_late
from tlmau.protocols.tapdu.errors import TapduError
from tlmau.protocols.tapdu.text import read_tapdu
from tlmau.protocols.tapdu.values import START_TIME, Calendar

ROME = ZoneInfo("Europe/Rome")
CALENDAR = Calendar(ROME, datetime(2035, 1, 1, tzinfo=UTC))
at = datetime.fromisoformat


@pytest.mark.parametrize(
    ("zone", "local", "deadline", "start"),
    [
        ("Europe/Rome", "2035-03-25T02:30", "2035-03-25T03:00+02", "2035-03-25T03:30+02"),
        ("Europe/Rome", "2035-10-28T02:30", "2035-10-28T02:30+02", "2035-10-28T02:30+01"),
        ("Europe/Rome", "2035-07-01T02:30", "2035-07-01T02:30+02", "2035-07-01T02:30+02"),
        ("Europe/Dublin", "2035-03-25T01:00", "2035-03-25T01:00Z", "2035-03-25T01:00Z"),
        ("Australia/Lord_Howe", "2035-10-07T02:10", "2035-10-07T02:30+11", "2035-10-07T02:40+11"),
    ],
)
def test_a_start_takes_the_later_reading_and_a_deadline_the_first(zone, local, deadline, start):
    assert never_late(at(local), ZoneInfo(zone)) == at(deadline)
    assert never_early(at(local), ZoneInfo(zone)) == at(start)
    assert read_moment(local, ZoneInfo(zone), 0, "until") == at(deadline).timestamp()


def test_a_tapdu_s_times_are_read_by_what_they_are_for():
    text = "3.1: SEND:\nTO: <TID=A>\nFLAGS: 35-10-28-02:30\nLATEST-DELIVERY: 35-03-25-02:30\n"
    message = read_tapdu(text, CALENDAR).message
    assert message.flags.deferred_delivery == at("2035-10-28T02:30+01")
    assert message.latest_delivery == at("2035-03-25T03:00+02")
    register = read_tapdu("3.11: REGISTER:\nAUTO-OUTPUT: 35-10-28-02:30\n", CALENDAR)
    assert register.auto_output.time == at("2035-10-28T02:30+01")


def test_a_start_loses_neither_its_seconds_nor_its_century_to_the_text_coding():
    assert START_TIME.write(at("2035-01-31T09:30:00+01"), CALENDAR) == "35-01-31-09:30"
    assert START_TIME.write(at("2035-01-31T09:30:01+01"), CALENDAR) == "35-01-31-09:31"
    with pytest.raises(TapduError, match="too far ahead"):
        START_TIME.write(at("2099-01-31T09:30Z"), CALENDAR)


@pytest.fixture
def in_rome(monkeypatch):
    monkeypatch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
    time.tzset()
    yield
    monkeypatch.undo()
    time.tzset()


@pytest.mark.parametrize(
    ("typed", "told"),
    [
        ("2035-03-25T02:30", r"doesn't exist .* or 2035-03-25T03:30\+02:00"),
        ("2035-10-28T02:30", r"occurs twice .* 2035-10-28T02:30\+02:00 or 2035-10-28T02:30\+01:00"),
        ("2035-10-28+01:00", "write a time as"),
    ],
)
def test_a_flag_refuses_a_time_with_two_readings(in_rome, typed, told):
    with pytest.raises(click.BadParameter, match=told):
        Time().convert(typed, None, None)


def test_a_flag_takes_this_machine_s_time_or_an_offset(in_rome):
    assert Time().convert("2035-03-25T03:30", None, None) == at("2035-03-25T01:30Z")
    assert Time().convert("2035-10-28T02:30+01:00", None, None) == at("2035-10-28T01:30Z")
