"""Parts wait for the rest, and are given up by their age or for room."""

from contextlib import closing

import pytest

from tlmau_store import open_database
from tlmau_store.tables import parts


@pytest.fixture
def tx(rig):
    with closing(open_database(rig.store)) as database, database.writing() as tx:
        yield tx


def gather(tx, number, content, total=2, whole="7", age=0):
    part = parts.Part("carrier", whole, number, total, tx.now - age, content)
    return b"|".join(map(joined, parts.gather(tx, part)))


def joined(some):
    return b"".join(one.content for one in some)


def overdue(tx, age=-1):
    return [joined(some) for some in parts.take_overdue(tx, "carrier", tx.now - age, 100)]


def test_parts_in_any_order_and_twice_make_one_message(tx):
    arrivals = [(3, b"c"), (1, b"a"), (1, b"a"), (2, b"b"), (2, b"b")]
    assert [gather(tx, *one, total=3) for one in arrivals] == [b"", b"", b"", b"abc", b""]
    assert overdue(tx) + overdue(tx) == []
    assert parts.size(tx, "carrier") == 0


def test_a_reference_that_is_used_again_mixes_nothing(tx):
    arrivals = [(1, b"a"), (1, b"A"), (2, b"b"), (2, b"B"), (1, b"x"), (2, b"y"), (1, b"x")]
    assert [gather(tx, *one) for one in arrivals] == [b"", b"a|A", b"b", b"B", b"", b"xy", b""]
    assert gather(tx, 2, b"z") == b"xz"


def test_only_the_old_are_given_up(tx):
    gather(tx, 1, b"a", total=3, age=60)
    gather(tx, 3, b"c", total=3)
    gather(tx, 1, b"new", whole="8")
    assert overdue(tx, 30) == [b"ac"]
    assert gather(tx, 2, b"er", whole="8") == b"newer"


def test_the_oldest_make_room(tx):
    for age in range(5):
        gather(tx, 1, b"%d" % age * 100, whole=str(age), age=age)
    assert [joined(some)[:1] for some in parts.make_room(tx, "carrier", 900)] == [b"4", b"3"]


def test_a_disputed_reference_is_free_when_its_time_is_up(tx):
    assert [gather(tx, 1, one) for one in (b"a", b"A")] == [b"", b"a|A"]
    assert overdue(tx) == []
    assert [gather(tx, 1, b"x"), gather(tx, 2, b"y")] == [b"", b"xy"]


@pytest.mark.parametrize(("last", "ended"), [(None, b"Ab"), (b"b", b"Ab"), (b"B", b"AB")])
def test_a_repeat_completes_a_new_message_unless_another_part_comes(tx, last, ended):
    arrivals = [(1, b"a"), (2, b"b"), (2, b"b"), (1, b"A")]
    assert [gather(tx, *one) for one in arrivals] == [b"", b"ab", b"", b""]
    at_once = [gather(tx, 2, last)] if last else []
    assert at_once + overdue(tx) + overdue(tx) == [ended]
