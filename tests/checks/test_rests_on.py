"""The table of what a verdict rests on: its statuses follow the data, and its bounds are right."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from bayes_pf import analyse_tree, build_study, build_tree
from bayes_pf.checks.assumptions.review import review
from bayes_pf.checks.assumptions.table_rows import assumptions_of_inputs, unless_decisive
from bayes_pf.checks.left_out import leave_one_out
from bayes_pf.report import opening, wording
from bayes_pf.summary.record import summary_of
from benchmarks import known_simulator as known
from tests.checks.test_review import baseline, one_input, typical
from tests.support import STANDARD, analyse, small_study

NORMAL = stats.norm(100, 10)


def what_it_rests_on(found, target=0.5):
    found = known.with_target(found, target)
    return {
        row.kind: unless_decisive(row, found) for row in assumptions_of_inputs(found, review(found))
    }


def of_result(result):
    return {row["kind"]: row for row in result.summary["rests_on"]}


@pytest.mark.usefixtures("float64")
@pytest.mark.parametrize(
    ("keys", "kind", "status"),
    [
        ({"data": typical(NORMAL, 6)}, "family", "unchecked"),
        ({"data": typical(NORMAL, 40)}, "family", "checked"),
        ({"data": [*typical(NORMAL, 6), *[">80"] * 30]}, "family", "unchecked"),
        (
            {"data": typical(stats.weibull_min(3, scale=100), 200), "family": "gumbel"},
            "family",
            "contradicted",
        ),
        ({"data": typical(NORMAL, 40)}, "batches", "unchecked"),
        ({"data": typical(NORMAL, 40), "batches": list("AB" * 20)}, "batches", "unchecked"),
        ({"data": typical(NORMAL, 40), "batches": list("ABCD" * 10)}, "batches", "checked"),
        ({"data": typical(NORMAL, 4), "cv": [0.05, 0.2]}, "knowledge", "unchecked"),
        ({"data": [90, 101, 113, *[">60"] * 8], "cv": [0.05, 0.2]}, "knowledge", "unchecked"),
        ({"data": typical(NORMAL, 40), "cv": [0.05, 0.2]}, "knowledge", "checked"),
        ({"data": typical(NORMAL, 40), "cv": [0.01, 0.02]}, "knowledge", "contradicted"),
    ],
)
def test_a_status_follows_what_the_measurements_can_show(keys, kind, status):
    row = what_it_rests_on(one_input(55, **keys))[kind]
    assert row.status == status
    assert row.otherwise
    assert 0 < row.bound < 1


@pytest.mark.usefixtures("float64")
def test_a_family_is_not_checked_if_another_that_fits_would_reverse_the_verdict():
    found = one_input(55, data=typical(NORMAL, 40))
    row = what_it_rests_on(found, 1.5 * found.bound)["family"]
    assert (row.status, row.bound > 1.5 * found.bound) == ("unchecked", True)


@pytest.mark.usefixtures("float64")
@pytest.mark.parametrize(
    ("count", "order", "status"),
    [(6, np.roll, "unchecked"), (40, np.roll, "checked"), (40, np.add, "contradicted")],
)
def test_independence_is_checked_only_on_enough_specimens(count, order, status):
    first = typical(NORMAL, count)
    table = pd.DataFrame({"x": first, "y": order(first, 3) + np.sin(first)})
    inputs = {name: {"family": "normal"} for name in table}
    rows = what_it_rests_on(baseline(known.product_under(6000), inputs, measurements=table))
    assert rows["independence"].status == status


def test_first_order_bounds_are_exact_for_a_flat_limit_state():
    study = build_study(
        inputs={"a": STANDARD, "b": STANDARD}, failure={"when": "3 * a - 4 * b > 20"}
    )
    rows = of_result(analyse(study))
    assert rows["known"]["bound"] == pytest.approx(special.ndtr(-4 / 1.2), rel=0.1)
    variance = 25 + 2 * 0.3 * 12
    assert rows["independence"]["bound"] == pytest.approx(
        special.ndtr(-20 / variance**0.5), rel=0.1
    )
    assert {row["status"] for row in rows.values()} == {"unchecked"}


def test_first_order_bounds_take_the_modes_of_a_series_system_apart():
    rule = {"when": "a > 4 or b > 4"}
    rows = of_result(analyse(build_study(inputs={"a": STANDARD, "b": STANDARD}, failure=rule)))
    assert rows["known"]["bound"] == pytest.approx(2 * special.ndtr(-4 / 1.2), rel=0.15)
    assert rows["independence"]["bound"] < 2 * 2 * special.ndtr(-4)  # it hardly matters


def test_doubling_the_surrogates_error_raises_the_bound_and_no_runs_have_probed():
    result = analyse(small_study())
    rows = of_result(result)
    assert rows["surrogate"]["bound"] > 1.5 * result.summary["pf"]["bound"]
    assert (rows["shell"]["status"], rows["shell"].get("bound")) == ("unchecked", None)


def test_a_surrogate_that_is_too_sure_rules_out_met_only_if_its_error_decides(
    monkeypatch, tmp_path
):
    def too_sure(surrogate):
        return leave_one_out(surrogate).model_copy(update={"outside": 6})

    monkeypatch.setattr("bayes_pf.checks.assess.leave_one_out", too_sure)
    far = analyse(small_study(failure={"above": 4.0, "target": 0.05}))
    assert (far.verdict, of_result(far)["surrogate"]["status"]) == ("met", "contradicted")
    between = (far.summary["pf"]["bound"] * of_result(far)["surrogate"]["bound"]) ** 0.5
    near = analyse(small_study(failure={"above": 4.0, "target": between}))
    assert near.summary["withheld_by"] == ["too-narrow"]
    far.save(tmp_path)
    for target, withheld in ((between, ["doubtful-branch"]), (0.05, [])):
        chance = {"first": {"result": str(tmp_path)}}
        tree = build_tree(target=target, credibility=0.95, nominal=chance, draws=100_000)
        assert analyse_tree(tree).summary["withheld_by"] == withheld


def test_crashed_runs_get_a_row_or_else_count_in_every_bound():
    study = small_study()
    runs = replace(study.runs, crashed=np.array([[0.0, -2.0, 0.0]]))
    result = analyse(replace(study, runs=runs))
    assert (
        of_result(result)["crashes"]["bound"] == result.summary["crashes"]["pf_if_failing"]["bound"]
    )
    counted = analyse(replace(study, runs=replace(runs, crash_is_failure=True)))
    assert "crashes" not in of_result(counted)
    assert of_result(counted)["known"]["bound"] >= counted.summary["pf"]["bound"]


@pytest.mark.usefixtures("float64")
def test_a_contradicted_assumption_is_tried_with_the_crashes_that_count():
    found = one_input(55, data=typical(NORMAL, 40), cv=[0.01, 0.02])
    mended = what_it_rests_on(found)["knowledge"].bound
    for crashed, withholds in ((0.0, False), (2 * mended, True)):
        reviewed = known.reviewed(known.with_target(replace(found, crashed=crashed), 2.5 * mended))
        assert any(warning.withholds for warning in reviewed.warnings) == withholds


def test_the_opening_reassures_only_where_it_may(small_result):
    summary = summary_of(small_result)
    stuck = summary.model_copy(update={"target": None, "withheld_by": ["stuck"]})
    assert wording.verdict(stuck).endswith("but a chain is stuck.")
    nothing = summary.advice.model_copy(update={"steps": [], "shares": [], "lab_tests": []})
    bare = {"advice": nothing, "limit_met": np.nan, "warning_codes": [], "messages": []}
    undecided = summary.model_copy(update=bare | {"verdict": "inconclusive"})
    assert "more margin" in opening.next_steps(undecided)[0]


def test_a_bound_that_would_reverse_the_verdict_is_marked(small_result):
    summary = summary_of(small_result)
    highest = np.nanmax([row.bound for row in summary.rests_on])
    for target, is_marked in ((summary.pf.bound, True), (highest, False)):
        rows = opening.assumptions(summary.model_copy(update={"target": target}))
        assert any(row.is_over_target for row in rows) == is_marked
