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
    return joined(parts.gather(tx, part))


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
    arrivals = [(1, b"a"), (1, b"A"), (2, b"B"), (2, b"B"), (1, b"x"), (2, b"y"), (1, b"x")]
    assert [gather(tx, *one) for one in arrivals] == [b"", b"a", b"AB", b"", b"", b"xy", b""]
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
