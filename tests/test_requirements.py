"""Several requirements, each with its own target, from one table of runs."""

import numpy as np
import pytest
from scipy import stats

import bayes_pf
from bayes_pf import InputError
from bayes_pf.acquisition.steps import Proposal, Purpose, Start, in_turn
from bayes_pf.summary.simulation import Stop
from bayes_pf.surrogate import fit
from tests.support import NAMES, POINTS, QUICK, SLOPES, STANDARD, analyse, assert_fits, curved

STRENGTH = {"name": "strength", "when": "y > 4", "target": 1e-2}
SWAY = {"name": "<i>sway", "when": "z > 2", "beta": 2.5}
WEAR = {"name": "wear", "when": "y > 3.5", "target": 0.1}


def study_of(*requirements, points=POINTS):
    return bayes_pf.build_study(
        inputs=dict.fromkeys(NAMES, STANDARD),
        requirements=requirements,
        runs=points,
        outputs={"y": curved(points), "z": points @ SLOPES[::-1]},
        method=QUICK,
    )


@pytest.fixture(scope="module")
def result():
    return analyse(study_of(STRENGTH, SWAY, WEAR))


def test_each_has_its_verdict_and_the_one_highest_over_its_target_governs(result):
    summary = result.summary
    strength, sway, _ = summary["requirements"]
    assert [row["verdict"] for row in summary["requirements"]] == ["met", "not met", "met"]
    assert sway["pf"]["median"] == pytest.approx(stats.norm.sf(2), rel=0.05)
    assert (summary["verdict"], summary["pf"], summary["target"]) == (
        "not met",
        sway["pf"],
        sway["target"],
    )
    assert np.median(result.pf) == pytest.approx(sway["pf"]["median"])
    assert strength["target"] == 1e-2
    assert "Not met: '<i>sway'." in repr(result)
    assert_fits("summary", summary)


@pytest.mark.slow
def test_a_requirement_gets_the_answer_that_it_would_alone(result):
    alone = analyse(study_of(STRENGTH), details=False)
    assert alone.summary["pf"] == result.summary["requirements"][0]["pf"]


@pytest.mark.slow
def test_a_surrogate_is_fitted_once_for_all(monkeypatch):
    fitted = []
    fit_surrogate = fit.fit_surrogate
    monkeypatch.setattr(
        fit, "fit_surrogate", lambda *given: fitted.append(1) or fit_surrogate(*given)
    )
    assert analyse(study_of(STRENGTH, WEAR), details=False).verdict == "met"
    assert len(fitted) == 1


def test_a_warning_on_one_that_does_not_govern_still_rules_out_met():
    study = bayes_pf.build_study(
        inputs={"a": STANDARD, "angle": {"family": "normal", "mean": 30, "sd": 0.01}},
        requirements=[
            {"name": "plain", "when": "a > 3", "target": 2e-3},
            {"name": "slip", "when": "a + sin(angle) > 3", "target": 0.1},
        ],
        method=QUICK,
    )
    summary = analyse(study, details=False).summary
    assert summary["study"]["failure"]["name"] == "plain"
    assert (summary["verdict"], summary["withheld_by"]) == ("inconclusive", ["angle-in-degrees"])
    assert summary["warnings"][0].startswith("For 'slip': ")


def test_the_page_shows_them_all_and_a_tree_must_name_one(result, tmp_path):
    result.save(tmp_path / "part")
    page = (tmp_path / "part/report.html").read_text()
    assert "<summary>strength: met</summary>" in page
    assert "<i>" not in page

    def total(more):
        text = f'[nominal]\nfirst = {{ result = "part"{more} }}\n'
        (tmp_path / "tree.toml").write_text(text)
        return bayes_pf.analyse_tree(bayes_pf.load_tree(tmp_path)).summary["pf"]["median"]

    for row in result.summary["requirements"]:
        assert total(f', requirement = "{row["name"]}"') == pytest.approx(row["pf"]["median"], 0.05)
    with pytest.raises(InputError, match=r"has the requirements 'strength'.* Say which one"):
        total("")
    with pytest.raises(InputError, match="Did you mean 'strength'"):
        total(', requirement = "strenght"')


def runs_for(purpose, *places):
    return Start([Proposal(np.array([place]), purpose) for place in places])


def test_a_round_serves_those_in_doubt_before_it_confirms_any():
    def places(*steps):
        return sorted(run.point[0] for run in in_turn(steps, np.random.default_rng(0)).runs)

    confirm = runs_for(Purpose.CONFIRM, 1, 2)
    assert places(confirm, runs_for(Purpose.REFINE, 3, 4), Stop.MET) == [3, 4]
    assert places(runs_for(Purpose.PROBE, 5, 6), runs_for(Purpose.REFINE, 3, 4)) == [3, 5]
    assert places(*(runs_for(Purpose.CONFIRM, n, 9) for n in range(3))) == [0, 1, 2]
    assert in_turn([Stop.MET, Stop.NOT_MET], None) is Stop.NOT_MET
    assert in_turn([Stop.MET, Stop.LAB_TESTS], None) is Stop.LAB_TESTS


@pytest.mark.slow
def test_the_next_runs_go_to_the_one_in_doubt():
    """One has surely failed. The other looks met, and so needs probes at the target's radius."""
    failed = {"name": "failed", "when": "z < -1", "target": 1e-3}
    points = bayes_pf.next_runs(study_of(failed, STRENGTH | {"target": 1e-3}), 4, progress=False)
    assert (np.linalg.norm(points, axis=1) > stats.norm.isf(1e-3)).all()


@pytest.mark.slow
def test_a_plan_has_nothing_to_do_once_one_is_not_met():
    plan = bayes_pf.plan(study_of(STRENGTH, SWAY), progress=False)
    assert (plan.verdict, plan.runs, plan.chance_met) == ("not met", 0, 0)
