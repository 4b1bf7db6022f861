import json
from dataclasses import replace

import numpy as np
import pytest

import bayes_pf
from bayes_pf import InputError
from bayes_pf.advice.plan import Costs, make_plan
from bayes_pf.catalogue import Warn
from bayes_pf.numerics import runtime
from bayes_pf.reliability.inference import Inference, infer
from bayes_pf.report.plan_text import describe_plan
from tests.support import command, small_study, write_study

STUDY = small_study(learned=True)


@pytest.fixture(scope="module")
def inference():
    with runtime.float64():
        return infer(STUDY, 0)


@runtime.float64()
def _plan(inference, level=0.8, budget=None, **changes):
    target = float(np.quantile(inference.estimates.pf, min(level, 1))) * max(level, 1)
    study = replace(STUDY.with_failure(target=min(target, 0.9)), **changes)
    return make_plan(replace(inference, study=study), Costs.checked(study, 3, 2, budget))


def test_a_result_ranks_its_steps_by_the_bound(small_result):
    steps, bound = small_result.summary["advice"]["steps"], small_result.summary["pf"]["bound"]
    assert [(step["input"], step["more"]) for step in steps] == [("a", 5), (None, 10)]
    assert steps[0]["bound"] < min(steps[1]["bound"], 0.7 * bound)


@pytest.mark.slow
def test_a_plan_reaches_its_chance_or_stays_within_its_budget(inference):
    free, short = _plan(inference), _plan(inference, budget=5)
    assert free.chance >= 0.8 > short.chance
    assert free.cost == 3 * free.runs + 2 * free.measurements["a"]
    assert short.cost <= 5
    assert "The cheapest plan" in describe_plan(free)
    assert "No plan gives an 80% chance" in describe_plan(short)


@pytest.mark.slow
def test_a_study_that_has_its_verdict_needs_nothing(inference):
    plan = _plan(inference, level=5)
    assert (plan.verdict, plan.chance, plan.cost) == ("met", 1, 0)
    assert "outside the range of the runs" in describe_plan(plan)


@pytest.mark.slow
def test_no_plan_promises_met_while_a_warning_rules_it_out(inference):
    doubt = Warn.CLOSE_CALL(withholds=True)
    plan = _plan(inference, level=5, doubts=(doubt,))
    assert (plan.verdict, plan.chance_met, plan.withheld_by) == ("inconclusive", 0, [doubt.code])
    assert describe_plan(plan).startswith('The plan does not count on "met" while')


@pytest.mark.slow
def test_a_study_with_a_simulator_pays_for_its_probes(inference):
    by_hand, probed = _plan(inference), _plan(inference, must_probe=True)
    assert probed.runs > by_hand.runs
    assert probed.cost == 3 * probed.runs + 2 * probed.measurements["a"]
    assert "only if they find none" in " ".join(describe_plan(probed).split())
    short = _plan(inference, budget=5, must_probe=True)
    assert (short.chance_met, short.withheld_by) == (0, ["unprobed-shell"])


@pytest.mark.slow
def test_no_plan_counts_on_met_where_a_warning_will_come_up_with_it(inference, monkeypatch):
    bounded = STUDY.inputs | {"b": STUDY.inputs["b"].changed(bounds=[-2.1, 2.1])}
    study = replace(STUDY, must_probe=True, inputs=bounded).with_failure(target=1e-5)
    with runtime.float64():
        hidden = replace(inference, study=study, outer=replace(inference.outer, study=study))
        plan = make_plan(hidden, Costs.checked(study, 1, 1, None))
    assert (plan.chance_met, plan.withheld_by) == (0, ["bounds-hide-shell"])
    assert _plan(inference).chance_met > 0
    monkeypatch.setattr(Inference, "pf_with_noise", property(lambda it: np.ones(len(it.outer))))
    assert _plan(inference).chance_met == 0


@pytest.mark.parametrize(
    ("study", "keys", "words"),
    [
        (small_study(failure={"above": 4.0}), {}, "it has no target"),
        (small_study(preset="paper"), {}, 'Set estimator = "subset"'),
        (STUDY, {"run_cost": 0}, "the cost of a run is 0"),
        (STUDY, {"test_cost": np.nan}, "the cost of a test of 'a' is nan"),
        (STUDY, {"test_cost": {"b": 2}}, "'b' is not a measured input"),
        (STUDY, {"budget": -1}, "the budget is -1"),
    ],
)
def test_what_cannot_be_planned_is_refused(study, keys, words):
    with pytest.raises(InputError, match=words):
        bayes_pf.plan(study, **keys)


@pytest.mark.slow
def test_the_command_plans_runs_alone_where_the_inputs_are_known(tmp_path):
    study = write_study(tmp_path / "study")
    median = np.median(bayes_pf.analyse(bayes_pf.load_study(study), progress=False).pf)
    text = (study / "study.toml").read_text()
    (study / "study.toml").write_text(text.replace("target = 1e-3", f"target = {1.3 * median}"))
    plan = json.loads(command("plan", study, "--json", "--run-cost", 2.5).stdout)
    assert plan["runs"] > 0
    assert (plan["measurements"], plan["cost"]) == ({}, 2.5 * plan["runs"])
    refused = command("plan", study, "--test-cost", "a=dear")
    assert (refused.returncode, "'dear' is not a number" in refused.stderr) == (2, True)
