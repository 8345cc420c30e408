"""A moment of each target without atheris, so that the harness keeps up with the code."""

import random

import pytest

from tests.fuzz import targets
from tests.fuzz.budget import Budget
from tests.fuzz.inputs import mutate

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.mark.parametrize("name", targets.NAMES)
def test_a_target_holds_on_its_seeds_and_on_changes_to_them(name):
    target, rng = targets.load(name), random.Random(1)
    seeds = target.seeds()
    for seed in seeds:
        assert len(seed) <= target.BUDGET.longest_input, "libFuzzer would cut it short"
        target.check(seed)
    for _ in range(60):
        data = mutate(mutate(rng.choice(seeds), rng), rng)[: target.BUDGET.longest_input]
        with target.BUDGET.of_memory(data):
            target.check(data)


def test_a_budget_can_be_overdrawn():
    budget = Budget(seconds=0, memory=1000)
    with pytest.raises(AssertionError, match="of memory"), budget.of_memory(b""):
        bytearray(2000)
    with pytest.raises(AssertionError, match=r"took .* s"), budget.of_time(b""):
        sum(range(100_000))
