import pytest

from bayes_pf import load_result
from bayes_pf.advice.next_steps import Action, advise
from bayes_pf.report import advice
from bayes_pf.summary.plain_data import from_plain
from tests.support import ROOT

STORED = load_result(ROOT / "tests/fixtures/format-1/study").summary


@pytest.mark.parametrize(
    ("changes", "actions"),
    [
        ({}, [Action.ADD_RUNS, Action.TEST_IN_LAB]),
        ({"verdict": "met"}, [Action.CONFIRM_WITH_RUNS, Action.TEST_IN_LAB]),
        ({"warning_codes": []}, [Action.TEST_IN_LAB]),
        ({"withheld_by": ["stuck"]}, [Action.HEED_WARNING]),
        ({"verdict": "not met"}, [Action.CHANGE_DESIGN]),
        ({"verdict": "not met", "warning_codes": ["no-skill"]}, [Action.TEST_IN_LAB]),
        ({"verdict": "not met", "warning_codes": ["runs-fail"]}, [Action.CHECK_LIMIT]),
    ],
)
def test_the_next_step_follows_from_the_summary(changes, actions):
    assert advise(from_plain(STORED | changes)).actions == actions


def _with_steps(*steps, **changes):
    bound = STORED["pf"]["bound"]
    rows = [{"input": name, "more": more, "bound": bound * x} for name, more, x in steps]
    return from_plain(STORED | {"advice": STORED["advice"] | {"steps": rows}} | changes)


def test_steps_replace_the_shares_and_runs_are_named_even_if_they_would_not_help():
    summary = _with_steps(("a", 5, 0.1), ("b", 5, 0.5), ("c", 5, 0.95), (None, 10, 0.99))
    assert [step.input for step in advise(summary).steps] == ["a", "b", None]
    words = " ".join(advice.in_full(summary))
    assert "The best next step is 5 more tests of a, which should take the bound from" in words
    assert "after 10 more runs" in words
    assert "spread" not in words
    assert "bayes-pf next" not in words


def test_runs_that_come_first_come_with_their_command_and_a_verdict_needs_no_steps():
    steps = (None, 10, 0.1), ("a", 5, 0.5)
    assert "'bayes-pf next STUDY -n 10' proposes the runs." in advice.in_full(_with_steps(*steps))
    assert advise(_with_steps(*steps, verdict="met")).actions == [Action.CONFIRM_WITH_RUNS]
    assert advise(_with_steps(*steps, withheld_by=["stuck"])).actions == [Action.HEED_WARNING]


def test_a_step_that_would_hardly_help_is_not_called_the_best():
    words = " ".join(advice.in_full(_with_steps(("a", 5, 0.95), (None, 10, 0.99))))
    assert "No one step" in words
    assert "best next step" not in words
