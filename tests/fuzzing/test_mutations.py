"""Each fuzz target, on its seeds and on damaged copies of them."""

import random

import pytest

from tests.fuzzing.mutations import mutated
from tests.fuzzing.targets import TARGETS


@pytest.mark.parametrize("name", TARGETS)
def test_damaged_input_gives_a_value_or_our_own_error(name):
    check, seeds = TARGETS[name].check, TARGETS[name].seeds()
    dice = random.Random(name)
    # A seed that is refused would exercise little.
    assert sum(map(check, seeds)) > len(seeds) / 2
    assert {check(mutated(dice, seeds)) for _ in range(500)} == {True, False}
    assert check(b"") is False
