"""The optimiser alone, on constraints that cost nothing to evaluate."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bayes_pf.sizing.optimiser import Evaluation, Optimiser
from bayes_pf.study.parameter_keys import Parameter

RANGE = Parameter(value=5, range=[1, 9])


def cheapest(parameters, cost, *violations, tighten=lambda _: False):
    def evaluate(values):
        return Evaluation(cost(*values), np.array([of(*values) for of in violations]))

    guess = np.array([parameter.value for parameter in parameters], float)
    return Optimiser(parameters, evaluate, tighten).cheapest([guess])


def test_it_rounds_to_the_safe_side():
    (value,) = cheapest([RANGE], lambda x: x, lambda x: np.pi - x)
    assert value == 3.142
    (value,) = cheapest([RANGE], lambda x: -x, lambda x: x - np.pi)
    assert value == 3.141


def test_it_keeps_more_digits_where_rounding_would_leave_the_safe_designs():
    (value,) = cheapest([RANGE], lambda x: x, lambda x: 100 * (abs(x - np.pi) - 1e-4))
    assert abs(value - np.pi) <= 1e-4


def test_it_finds_a_cheaper_piece_than_that_of_the_guess():
    def outside_both(x, y):
        return min(np.hypot(x - 6, y - 6) - 2, np.hypot(x - 2, y - 3) - 0.3)

    values = cheapest([RANGE, RANGE], lambda x, y: x + y, outside_both)
    assert values.sum() == pytest.approx(5 - 0.3 * 2**0.5, abs=0.005)


def test_it_gives_nothing_where_nothing_will_do():
    assert cheapest([RANGE], lambda x: x, lambda x: 10 - x) is None


def test_a_violation_that_only_a_harder_look_shows_is_heeded():
    least = [2.0]

    def tighten(_):
        is_new = least != [4.0]
        least[0] = 4.0
        return is_new

    (value,) = cheapest([RANGE], lambda x: x, lambda x: least[0] - x, tighten=tighten)
    assert value == pytest.approx(4, abs=0.002)


@settings(max_examples=25)
@given(st.floats(3, 300), st.floats(0.3, 3), st.sampled_from([0.1, 0.7, 3.0]))
def test_steps_and_stock_sizes_agree_with_trying_them_all(needed, price, step):
    stock = Parameter(value=2, choices=[9, 1, 2, 2.5, 4, 6.3])
    stepped = Parameter(value=1, range=[1, 9], step=step)
    steps = [round(value, 9) for value in np.arange(1, 9 + 1e-9, step)]
    sound = [(x, y) for x, y in product(stock.choices, steps) if x * y**2 >= needed]
    x, y = cheapest(
        [stock, stepped], lambda x, y: x + price * y, lambda x, y: 1 - x * y**2 / needed
    )
    assert (x, y) in sound
    assert x + price * y == pytest.approx(min(x + price * y for x, y in sound))


def test_a_stock_size_beside_a_continuous_value():
    stock = Parameter(value=2, choices=[1, 2, 4, 8])
    x, y = cheapest([stock, RANGE], lambda x, y: x + y, lambda x, y: 1 - x * y / 10)
    assert (x, y) == (4, pytest.approx(2.5, abs=0.002))
