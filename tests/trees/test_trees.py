import json
import tomllib

import numpy as np
import pytest
from scipy import stats

from bayes_pf import InputError, Result, analyse_tree, build_tree
from bayes_pf.files import storage
from tests.support import POINTS, ROOT, SLOPES, analyse, small_study

SLIDES = tomllib.loads((ROOT / "models/insight/tree.toml").read_text())
HARMLESS = {"first": 0}


def step(name="s", **keys):
    return {"name": name, "on_failure": {"first": 1}} | keys


def summarise(size=False, **keys):
    return analyse_tree(build_tree(**keys), size=size).summary


def test_the_slides_example_passes_under_their_prior_alone():
    summary = summarise(**SLIDES)
    pf, jeffreys = summary["pf"], summary["comparisons"]["priors"][1]["pf"]
    assert abs(pf["mean"] - 2.40e-5) < 4 * pf["mean_se"] + 0.005e-5
    assert abs(pf["median"] - 1.84e-5) < 4 * 1.25 * pf["mean_se"] + 0.005e-5
    assert abs(pf["bound"] - 9.56e-5) < 4 * pf["bound_se"] + 0.005e-5
    assert abs(jeffreys["bound"] - 1.18e-4) < 4 * jeffreys["bound_se"] + 0.005e-4
    assert (summary["verdict"], summary["warning_codes"]) == ("met", ["prior-decides"])
    assert sum(row["share"] for row in summary["endings"]) == pytest.approx(1)


def test_a_one_step_tree_matches_its_closed_form():
    given = step(success={"events": 40, "trials": 43}, on_failure={"first": 0.2, "later": 0.5})
    pf = summarise(steps=[given], nominal={"later": 0.01})["pf"]
    exact = stats.beta(3, 40, loc=0.01, scale=0.6 - 0.01)
    assert abs(pf["mean"] - exact.mean()) < 4 * pf["mean_se"]
    assert abs(pf["bound"] - exact.ppf(0.99)) < 4 * pf["bound_se"]


def test_steps_that_share_a_draw_fail_together():
    steps = [step(name, success={"shared": "stage"}) for name in "ab"]
    pf = summarise(shared={"stage": {"events": 2, "trials": 4}}, steps=steps, nominal=HARMLESS)[
        "pf"
    ]
    assert abs(pf["mean"] - (1 - stats.beta(2, 2).moment(2))) < 4 * pf["mean_se"]


def test_one_campaign_under_two_spellings_shares_its_draws(tmp_path, monkeypatch):
    counts = {"counts": {"works": {"events": 2, "trials": 4}}}
    (tmp_path / storage.COUNTS).write_text(json.dumps(counts))
    monkeypatch.chdir(tmp_path)
    steps = [
        step(name, success={"campaign": folder, "event": "works"})
        for name, folder in {"a": ".", "b": str(tmp_path)}.items()
    ]
    pf = summarise(steps=steps, nominal=HARMLESS)["pf"]
    assert abs(pf["mean"] - (1 - stats.beta(2, 2).moment(2))) < 4 * pf["mean_se"]


def test_a_first_encounter_far_under_the_smallest_float_is_not_0():
    encounter = {"mean": [1e6, 0], "covariance": [[9e6, 0], [0, 9e6]], "radius": 5000}
    assert 0 < summarise(nominal={"first": encounter}, draws=1000)["pf"]["bound"] < 1e-300


def test_a_result_brings_its_draws_and_its_error(small_result, tmp_path):
    small_result.save(tmp_path)
    pf = summarise(steps=[step(failure={"result": str(tmp_path)})], nominal=HARMLESS)["pf"]
    assert abs(pf["mean"] - small_result.pf.mean()) < 4 * small_result.pf.std() / 1000
    assert pf["mean_se"] == pytest.approx(small_result.pf.std() / 128**0.5, rel=0.6)


def test_a_tree_on_a_result_that_did_not_converge_is_never_met(tmp_path):
    analyse(small_study(chains={"steps": 100, "thin": 1, "ess": 0})).save(tmp_path)
    summary = summarise(target=0.5, nominal={"first": {"result": str(tmp_path)}})
    assert (summary["verdict"], set(summary["withheld_by"])) == (
        "inconclusive",
        {"doubtful-branch"},
    )


@pytest.mark.slow
def test_an_unsampled_tail_is_judged_at_the_trees_target_and_by_its_weight(tmp_path):
    chains = {"steps": 10_000, "adapt_after": 500, "thin": 10}
    study = small_study(
        POINTS,
        POINTS @ SLOPES,
        failure={"above": 6.0},
        preset="paper",
        chains=chains,
        outer_draws=1000,
    )
    result = analyse(study)
    result.save(tmp_path / "study")
    assert not result.summary["withheld_by"]

    def tree(folder, target, reached=1):
        branch = step(failure={"result": str(tmp_path / folder)}, on_failure={"first": reached})
        return analyse_tree(
            build_tree(steps=[branch], nominal=HARMLESS, target=target, draws=10_000)
        )

    strict = tree("study", 1e-7)
    assert strict.summary["pf"]["bound"] < 1e-7
    assert (strict.verdict, strict.summary["withheld_by"]) == ("inconclusive", ["doubtful-branch"])
    assert tree("study", 1e-2).verdict == tree("study", 1e-7, reached=1e-5).verdict == "met"
    tree("study", 1e-2).save(tmp_path / "tree")
    assert (tree("tree", 1e-7).verdict, tree("tree", 1e-2).verdict) == ("inconclusive", "met")


def test_a_branchs_few_draws_make_a_close_call_at_the_trees_credibility(small_result, tmp_path):
    small_result.save(tmp_path / "study")
    branch = {"first": {"result": str(tmp_path / "study")}}
    target = 1.05 * small_result.pf.max()
    close = analyse_tree(build_tree(nominal=branch, target=target, draws=100_000))
    assert {"close-call", "too-few-draws"} <= set(close.summary["warning_codes"])
    close.save(tmp_path / "tree")
    outer = {"nominal": {"first": {"result": str(tmp_path / "tree")}}, "draws": 100_000}
    assert "too-few-draws" in summarise(**outer, target=0.99, credibility=0.999)["withheld_by"]


def on_changed_result(result, folder, changes, target, harm=1.0):
    Result(result.summary | changes, result.data).save(folder)
    chance = {"result": str(folder)}
    steps = [{"name": "part", "failure": chance, "on_failure": {"first": harm}}]
    tree = build_tree(target=target, credibility=0.9, steps=steps, nominal={"first": 0.0})
    return analyse_tree(tree).summary


def test_a_tree_relies_on_a_loops_probes_only_as_far_as_they_went(small_result, tmp_path):
    clean = {key: [] for key in ("warnings", "warning_codes", "withheld_by", "assumptions")}
    changes = clean | {"must_probe": True, "target": 0.9}
    target = 5 * small_result.summary["pf"]["bound"]
    assert target < 0.9
    direct = on_changed_result(small_result, tmp_path, changes, target)
    assert (direct["verdict"], direct["withheld_by"]) == ("inconclusive", ["doubtful-branch"])
    assert on_changed_result(small_result, tmp_path, changes, target, target)["verdict"] == "met"
    for unmet in (None, 1e-9):
        found = on_changed_result(small_result, tmp_path, changes | {"target": unmet}, target)
        assert found["withheld_by"] == ["unprobed-shell"]


@pytest.mark.parametrize(
    ("factor", "hinted", "warns"), [(2, True, False), (30, True, True), (30, False, False)]
)
def test_a_tree_says_when_a_branchs_family_decides(small_result, tmp_path, factor, hinted, warns):
    bound = small_result.summary["pf"]["bound"]
    row = small_result.summary["assumptions"][0] | {"bound": factor * bound, "hinted": hinted}
    changes = {key: [] for key in ("warnings", "warning_codes", "withheld_by")}
    found = on_changed_result(small_result, tmp_path, changes | {"assumptions": [row]}, 4 * bound)
    assert (found["verdict"], "family-decides" in found["warning_codes"]) == ("met", warns)


def test_a_tree_as_a_branch_brings_all_its_cases(tmp_path):
    rows = "day,case,nominal.events,nominal.trials\nMon,a,200,1000000\nMon,b,0,300"
    (tmp_path / "cases.csv").write_text(rows)
    keys = {"nominal": HARMLESS, "cases": {"file": str(tmp_path / "cases.csv")}, "draws": 20_000}
    inner = analyse_tree(build_tree(target=1e-4, **keys))
    assert inner.summary["pf"]["bound"] < 1e-3  # of case a, which is "not met"
    inner.save(tmp_path / "inner")
    outer = {"nominal": {"first": {"result": str(tmp_path / "inner")}}, "draws": 20_000}
    assert summarise(target=1e-3, **outer)["withheld_by"] == ["doubtful-branch"]
    assert summarise(target=0.1, **outer)["verdict"] == "met"


def test_crashed_runs_withhold_met_in_a_step_where_they_turn_missions_aside():
    crashed = {"events": 999, "trials": 1000, "crashed": 999}
    keys = {"nominal": {"first": 0.01}, "target": 1e-3, "draws": 1000}
    summary = summarise(steps=[step(failure=crashed, on_failure=HARMLESS)], **keys)
    assert summary["pf"]["bound"] < 1e-3
    assert (summary["verdict"], summary["withheld_by"]) == ("inconclusive", ["crashed-runs"])


@pytest.mark.parametrize("side", ["success", "failure"])
def test_a_pf_given_as_a_chance_of_success_is_queried(side):
    branch = {side: {"result": str(ROOT / "tests/fixtures/format-1/study")}}
    summary = summarise(steps=[step(**branch)], nominal=HARMLESS, draws=1000)
    assert ("pf-as-success" in summary["warning_codes"]) == (side == "success")


def test_each_day_has_the_verdict_of_its_worst_case(tmp_path):
    file = tmp_path / "cases.csv"
    rows = [
        "Mon,open,0,0,50000",
        "Mon,close,0,0,60000",
        "Tue,open,0,0,50000",
        "Tue,close,1e-3,1,50000",
    ]
    file.write_text("\n".join(["day,case,nominal.first,nominal.events,nominal.trials", *rows]))
    keys = SLIDES | {"cases": {"file": str(file)}, "draws": 100_000}
    summary = summarise(**keys)
    days = [(row["day"], row["case"], row["verdict"]) for row in summary["days"]]
    assert days == [("Mon", "open", "met"), ("Tue", "close", "not met")]
    assert summary["verdict"] == "not met"
    file.write_text(file.read_text().replace("nominal.first", "nominal.frist"))
    with pytest.raises(InputError, match=r"Did you mean 'nominal\.first'"):
        build_tree(**keys)


@pytest.mark.parametrize("row", ["Mon,open,TBD", "Mon,open,0\n#2,open,0.5"])
def test_no_case_passes_for_units_or_a_comment(tmp_path, row):
    (tmp_path / "cases.csv").write_text(f"day,case,nominal.first\n{row}\nTue,open,0")
    with pytest.raises(InputError, match="names a day and a case"):
        build_tree(nominal=HARMLESS, cases={"file": str(tmp_path / "cases.csv")})


def test_a_column_of_remarks_is_no_misspelt_key(tmp_path):
    (tmp_path / "cases.csv").write_text("day,case,nominal.first,Remarks\nMon,open,0.25,checked")
    keys = {"nominal": HARMLESS, "cases": {"file": str(tmp_path / "cases.csv")}, "draws": 1000}
    assert summarise(**keys)["endings"][0]["first"] == 0.25


def test_the_cheapest_split_meets_the_target_and_no_other_split_of_less_does():
    def keys(trials):
        rare, usual = ({"later": {"events": 0, "trials": int(n)}} for n in trials)
        return {
            "target": 1e-4,
            "steps": [step(success=0.9, on_failure=rare)],
            "nominal": usual,
            "draws": 400_000,
        }

    trials = [row["trials"] for row in summarise(size=True, **keys([10, 10]))["sizing"]]
    assert summarise(**keys(trials))["verdict"] == "met"
    for share in np.linspace(0.1, 0.4, 7):
        assert (
            summarise(**keys(0.96 * sum(trials) * np.array([share, 1 - share])))["verdict"] != "met"
        )


def test_sizing_says_when_no_number_of_runs_would_do():
    nominal = {"first": 1e-3, "later": {"events": 0, "trials": 10}}
    assert (
        summarise(size=True, target=1e-4, nominal=nominal, draws=1000)["sizing"][0]["trials"]
        is None
    )


@pytest.mark.parametrize(("events", "trials", "can_help"), [(12, 10_000, False), (1, 50_000, True)])
def test_sizing_counts_on_more_runs_bringing_more_events(events, trials, can_help):
    nominal = {"later": {"events": events, "trials": trials}}
    summary = summarise(size=True, target=6e-5, nominal=nominal, draws=50_000)
    (row,), (note,) = summary["sizing"], summary["notes"]
    needed = stats.gamma.ppf(0.99, events) / 6e-5
    assert row["more_events"] == pytest.approx(events * (needed / trials - 1), rel=0.15)
    assert (row["trials"] is not None) == can_help != note.startswith("No number of runs")


@pytest.mark.parametrize(
    ("chance", "words"),
    [
        ({"events": 44, "trials": 43}, r"steps.1.success: there are more events \(44\)"),
        ({"events": 0, "trials": 50, "crashed": 3}, "more runs crashed"),
        ({"events": 4, "trails": 43}, "Did you mean 'trials'"),
        (1.5, "steps.1.success.*less than or equal to 1"),
        ({"result": "nowhere"}, "s.success: nowhere.summary.json: no such file"),
        ({"campaign": "nowhere"}, "Run the campaign"),
        ({"shared": "stage"}, "no value for 'stage'"),
        ({"events": 4, "trials": 5, "crashed": 1}, "would count as successes"),
        ({"mean": [0, 0], "covariance": [[1, 0], [0, -1]], "radius": 1}, "positive definite"),
    ],
)
def test_bad_input(chance, words):
    with pytest.raises(InputError, match=words):
        build_tree(steps=[step(success=chance)], nominal=HARMLESS)
