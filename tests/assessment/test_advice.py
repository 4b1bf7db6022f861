import pytest

from bayes_pf import load_result
from bayes_pf.assessment.advice import Action, advise
from bayes_pf.result.summary import from_plain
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
