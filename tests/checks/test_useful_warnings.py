"""A warning or a piece of advice comes only where it tells the reader something."""

import numpy as np
import pytest
from scipy import stats

from bayes_pf import build_study
from bayes_pf.report import advice, wording
from bayes_pf.summary.record import summary_of
from tests.checks.test_review import one_input, reviewed, typical
from tests.support import QUICK, STANDARD, analyse, small_study


def judged(when, target=1e-3, **inputs):
    failure = {"when": when, "target": target}
    return summary_of(analyse(build_study(inputs=inputs, failure=failure, method=QUICK)))


def test_a_long_life_is_no_slip_of_units():
    summary = judged("life < 100", life={"family": "weibull", "shape": 1, "scale": 1e6})
    assert (summary.verdict, summary.warning_codes) == ("met", [])
    assert summary.pf.median == pytest.approx(1e-4, rel=0.1)


def test_a_strength_in_other_units_is_one_even_if_its_normal_tail_can_fail():
    summary = judged("strength < 200", strength={"family": "normal", "mean": 4e8, "sd": 8e7})
    assert summary.withheld_by == ["unlike-sides"]


def test_an_angle_in_degrees_rules_out_met():
    angle = {"family": "normal", "mean": 30, "sd": 0.1}
    assert judged("sin(angle) > 0.49", angle=angle).withheld_by == ["angle-in-degrees"]


def test_an_unused_name_leaves_a_verdict_clean():
    summary = judged("a > 4", a=STANDARD, b=STANDARD)
    assert summary.warning_codes == ["not-in-rule"]
    assert "warnings" not in wording.verdict(summary)
    assert "Read the warnings" in wording.verdict(
        summary.model_copy(update={"warning_codes": ["outlier"]})
    )


@pytest.mark.usefixtures("float64")
@pytest.mark.parametrize(("weakest", "warns"), [(76.0, False), (68.0, True)])
def test_at_a_rare_target_the_family_is_queried_only_if_the_data_hint_at_a_heavier_tail(
    weakest, warns
):
    data = np.sort(typical(stats.norm(100, 10), 60))
    study = one_input(45, data=[weakest, *data[1:]])
    found = reviewed(study, 3)
    assert found.rows[0].bound > 3 * study.bound
    assert [warning.code for warning in found.warnings] == ["family-decides"] * warns


def test_a_verdict_that_rests_on_a_stated_scatter_says_so():
    data = typical(stats.norm(100, 10), 12).tolist()
    summary = judged("x < 50", 1e-4, x={"family": "normal", "data": data, "cv": [0.08, 0.11]})
    (row,) = (row for row in summary.rests_on if row.kind == "knowledge")
    assert (summary.verdict, row.status) == ("met", "unchecked")
    assert "the verdict rests on it" in row.evidence
    assert "scatter-decides" in summary.warning_codes
    assert "the stated scatter" in advice.actions(summary)[0]


@pytest.mark.parametrize(("margin", "is_advised"), [(5, True), (800, False)])
def test_no_runs_are_advised_where_the_bound_is_far_under_the_target(margin, is_advised):
    study = small_study(failure={"above": 5.5})
    target = margin * analyse(study).summary["pf"]["bound"]
    summary = summary_of(analyse(study.with_failure(target=target)))
    assert summary.verdict == "met"
    assert ("add runs" in " ".join(advice.actions(summary))) == is_advised
    assert ("outside-design" in summary.warning_codes) == is_advised


def test_with_few_measurements_the_advice_names_what_she_may_know_and_its_price():
    families = ["normal", "lognormal", "weibull"]
    summary = judged("x < 60", 1e-4, x={"family": families, "data": [92, 97, 101, 104, 109]})
    words = " ".join(advice.actions(summary))
    assert "cv = [low, high], or one family (the bound would be about" in words
    assert "The price is" in words


def test_the_headline_does_not_give_an_upper_limit_as_the_bound(small_result):
    summary = summary_of(small_result)
    stalled = summary.model_copy(
        update={"pf": summary.pf.model_copy(update={"upper_limits": ["bound"]})}
    )
    assert "stalled" in wording.verdict(stalled)
    assert "stalled" not in wording.verdict(summary)
