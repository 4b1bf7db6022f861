"""Rules against Python's own reading of the same text."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bayes_pf import build_study, limits
from bayes_pf.rule.evaluate import holds
from bayes_pf.rule.parse import parse
from bayes_pf.rule.ranges import Range
from bayes_pf.rule.rule import Rule
from bayes_pf.rule.tree import RuleError, names_in

SUPPORTS = {"a": Range(), "b": Range(), "c": Range(0), "u": Range(-1, 2)}
RNG = np.random.default_rng(0)
VALUES = {
    "a": 3 * RNG.normal(size=120),
    "b": 3 * RNG.normal(size=120),
    "c": np.exp(RNG.normal(size=120)),
    "u": RNG.uniform(-1, 2, 120),
}
FUNCTIONS = {"sqrt": np.sqrt, "log": np.log, "exp": np.exp}
FUNCTIONS |= {name: getattr(math, name) for name in "log10 sin cos tan asin acos atan".split()}
FUNCTIONS |= {"radians": math.radians, "degrees": math.degrees, "pi": math.pi}
FUNCTIONS["at_least"] = lambda count, *parts: sum(map(bool, parts)) >= count


def filled(templates, parts):
    return st.builds(lambda text, x: text.format(*x), st.sampled_from(templates), parts)


NAMES = st.sampled_from(list(SUPPORTS))
LEAVES = NAMES | filled(["{} * 0.7", "{} + 1.3", "-{}", "{} ** 2", "2 / {}"], st.tuples(NAMES))
ARITHMETIC = ["{} + {}", "{} - ({})", "({}) * ({})", "min({}, {})", "max({}, {})", "abs({}) - {}"]
ARITHMETIC += ["sqrt(abs({})) * {}", "log(1 + c) * {} - {}", "exp(u) * {} + {}"]
ARITHMETIC += ["log10(c) + sin({}) * {}", "cos(u) * {} - tan(radians({}))", "atan({}) * pi + {}"]
ARITHMETIC += ["degrees(asin(u / 2)) / 9 + {} - acos(u / 3) * {}"]
SIDES = st.recursive(LEAVES, lambda x: filled(ARITHMETIC, st.tuples(x, x)), max_leaves=3)
COMPARISONS = filled(
    ["{} > {} + 0.37", "{} <= {} - 0.11", "{} >= 1.9", "0.3 < {} < {} + 0.53"],
    st.tuples(SIDES, SIDES),
)
LOGIC = ["{} or {}", "{} and {}", "not {}", "({} or {}) and {}", "not ({} and {})"]
LOGIC += ["at_least(2, {}, {}, {})"]
RULES = st.recursive(COMPARISONS, lambda x: filled(LOGIC, st.tuples(x, x, x)), max_leaves=4)


def by_python(text):
    code, rows = compile(text, "rule", "eval"), zip(*VALUES.values(), strict=True)
    return np.array([eval(code, FUNCTIONS | dict(zip(VALUES, x, strict=True))) for x in rows], bool)


def by_cut_sets(text, values=VALUES):
    found = np.zeros(len(values["a"]), bool)
    for cut_set in Rule(parse(text), SUPPORTS).cut_sets:
        found |= holds(cut_set.condition, values)
    return found


@settings(max_examples=100)
@given(RULES)
def test_a_rule_and_the_union_of_its_ways_hold_where_python_says(text):
    expected = by_python(text)
    assert (holds(parse(text), VALUES) == expected).all()
    assert (by_cut_sets(text) == expected).all()


@given(st.text("ab12.e+-*/^<>=(),` ornotadmx_$'\n", max_size=30))
def test_any_text_is_a_rule_or_is_refused_at_a_place(text):
    try:
        assert names_in(parse(text)) is not None
    except RuleError as error:
        assert "at character" in str(error)  # noqa: PT017


@pytest.mark.parametrize(
    ("text", "fails"),
    [
        ("sqrt(a) > 2", [True, False, True]),
        ("not sqrt(a) < 2", [True, False, True]),
        ("log10(a) > 0.9", [True, False, True]),
        ("acos(a) > 3", [True, False, True]),
        ("log(a) > 1", [True, False, True]),
        ("a ^ 0.5 > 2", [True, False, True]),
        ("a ^ 2 > 5", [False, False, True]),
        ("min(sqrt(a), 1) > 0.9", [True, False, True]),
        ("sqrt(max(a, 0)) > 2", [False, False, True]),
    ],
)
def test_a_nan_is_failure_even_under_not(text, fails):
    assert by_cut_sets(text, {"a": np.array([-1.0, 0.5, 9.0])}).tolist() == fails


@pytest.mark.parametrize(
    ("text", "cut_sets"),
    [
        ("max(a, b) > 3", 2),
        ("min(3 - a, 3 - b, 5 - c) < 0", 3),
        ("abs(a) > 3", 2),
        ("min(a, b) > 3", 1),
        ("at_least(2, a > 1, b > 1, c > 1)", 3),
        ("not (-3 < a < 3)", 2),
    ],
)
def test_each_way_to_fail_gets_a_search(text, cut_sets):
    assert len(Rule(parse(text), SUPPORTS).cut_sets) == cut_sets


def test_a_vote_that_is_too_large_to_list_is_still_the_same_event():
    text = f"at_least(5, {', '.join(f'a * {n} + b > {n * n / 9:.3f}' for n in range(-5, 6))})"
    assert 0.1 < by_python(text).mean() < 0.9
    assert (by_cut_sets(text) == by_python(text)).all()


@pytest.mark.parametrize(
    ("text", "place", "words"),
    [
        ("a > 1 or bb < 2", "10, 'bb'", "Choose from a, b"),
        ("a + b", "1, 'a + b'", "no comparison"),
        ("a > 1 or b", "10, 'b'", "no comparison"),
        ("", "1, the end", "should stand here"),
        ("a > 1 and a < 0", "1, 'a > 1 and a < 0'", "can never hold"),
        ("a > b and b > c and c > a", "1,", "can never hold"),
        ("a > 1 or c < 0", "10, 'c < 0'", "can never hold"),
        ("u > 2", "1,", "can never hold"),
        ("abs(a) < -1", "1,", "can never hold"),
        ("a > a", "1,", "can never hold"),
        ("a > 1 or a < 2", "1,", "always holds"),
        ("exp(a) > -1", "1,", "always holds"),
        ("2 > 1", "1,", "always holds"),
        ("a == 1", "3, '=='", "never equals"),
        ("a > 1 | b > 1", "7, '|'", "'or'"),
        ("a > 1 OR b > 1", "7, 'OR'", "small letters"),
        ("tanh(a) > 1", "1, 'tanh'", "no function. The functions are"),
        ("ln(a) > 1", "1, 'ln'", "Write it as log"),
        ("a > e", "5, 'e'", "Choose from a, b, c and u. For the constant, write exp"),
        ("a > asin(2)", "5, 'asin(2)'", "not a number"),
        ("sin(a) > 1.5", "1, 'sin(a) > 1.5'", "can never hold"),
        ("__import__('os').system('ls') > 0", "12,", "backquotes"),
        ("a.real > 1", "2,", "only numbers"),
        ("a > 3MPa", "5, '3MPa'", "no unit"),
        ("a > 1,5", "6, ','", "decimals"),
        ("peak stress > 1", "6, 'stress'", "backquotes"),
        ("(a > 1", "7, the end", "still open"),
        ("(a > 1) + (b > 1) > 1", "11,", "at_least"),
        ("at_least(3, a > 1, b > 1)", "10, '3'", "whole number"),
        ("48 > a < 52", "1,", "both ways"),
        ("max(a, 1,200) > b", "1,", "part of a number"),
        ("max(1,5 * a, b) > 6", "1,", "part of a number"),
        ("min(a) > 1", "1,", "two or more"),
        ("a > 1 / 0", "5,", "not a number"),
        ("a > 1e999", "5,", "not a number"),
    ],
)
def test_a_bad_rule_is_refused_at_its_place(text, place, words):
    with pytest.raises(RuleError) as caught:
        Rule(parse(text), SUPPORTS).check()
    assert str(caught.value).startswith(f"at character {place}")
    assert words in str(caught.value)


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        ("a + " * 10**6 + "a > 1", limits.CHARACTERS),
        ("(" * 1000 + "a > 1" + ")" * 1000, limits.NESTING),
        ("not " * 900 + "a > 1", limits.NESTING),
        ("-" * 3000 + "a > 1", limits.NESTING),
        (" or ".join(f"a > {n}" for n in range(101)), limits.COMPARISONS),
        (" or ".join(f"max(a, b, c) > {n}" for n in range(1, 100)), limits.CUT_SETS),
    ],
    ids=range(6),
)
def test_a_rule_beyond_a_limit_is_refused(text, limit):
    with pytest.raises(RuleError, match=f"at most {limit:,}"):
        Rule(parse(text), SUPPORTS).check()


def test_backquotes_take_any_name():
    assert names_in(parse("`peak stress (MPa)` > `or`")) == ["peak stress (MPa)", "or"]


def test_an_input_that_is_named_pi_keeps_its_name():
    assert names_in(parse("sqrt(pi - 10) > a", ["a", "pi"])) == ["pi", "a"]
    assert names_in(parse("pi > a")) == ["a"]
    inputs = {"pi": {"family": "normal", "mean": 20, "sd": 1}}
    assert build_study(inputs=inputs, failure={"when": "sqrt(pi - 10) > 4"}).names == []
