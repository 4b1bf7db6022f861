"""Outputs with steps or plateaus: their Pf is right, or else "met" is ruled out."""

import re

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import bayes_pf
from bayes_pf.checks.flat_outputs import about_flat_output
from bayes_pf.study.plateaus import levelling_of, plateaus_of
from bayes_pf.study.steps import steps_of
from bayes_pf.surrogate import censoring, kriging
from bayes_pf.surrogate.problem import KrigingProblem
from tests.support import NAMES, POINTS, QUICK, SLOPES, STANDARD, analyse, curved, small_study

WIDE = 1.5 * POINTS
SCORE = WIDE @ SLOPES  # standard normal under the inputs
RESIDUE = 1e-8 * np.random.default_rng(0).random(len(SCORE))


def study_of(outputs, when, target=1e-3, **method):
    return small_study(WIDE, outputs, failure={"when": when, "target": target}, **method)


def assert_holds(result, truth, within):
    pf = result.summary["pf"]
    assert truth / within < pf["lower"] < truth < pf["bound"] < truth * within
    assert not result.summary["withheld_by"]


@pytest.mark.slow
def test_a_gap_that_closes_as_a_square_is_censored_where_it_has_closed():
    study = study_of(np.maximum(2 - SCORE, 0) ** 2, "output <= 0", 0.011)
    result = analyse(study)
    assert_holds(result, stats.norm.sf(2), 1.5)
    assert "stops at 0 in" in " ".join(result.summary["notes"])
    beyond = bayes_pf.predict(study, 4 * SLOPES[None], progress=False)
    assert beyond["mean"] == pytest.approx(0, abs=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("outputs", "when", "beta", "within"),
    [
        ((2 - SCORE) * np.abs(2 - SCORE), "output <= 0", 2, 1.5),
        ((4 - SCORE) ** 2, "output <= 0", 4, 2),  # no run has reached it
        (np.minimum(np.exp(SCORE - 2), 1), "output >= 1", 2, 2),
        (np.maximum(SCORE - 0.5, 0), "output > 3", 3.5, 3),
        (np.minimum(2 - SCORE, 1), "output < 1", 1, 1.5),
        (np.floor(2 * SCORE), "output >= 5", 2.5, 4),
        (np.floor(2 * SCORE), "output > 4", 2.5, 4),
        (np.floor(2 * SCORE) + 10, "log10(output) >= log10(15)", 2.5, 4),
        (np.maximum(1 - SCORE, 0) + RESIDUE, "output < 1e-6", 1, 1.5),
    ],
    ids=[
        "level",
        "square",
        "capped",
        "yield",
        "safe plateau",
        "at least",
        "over",
        "log",
        "residue",
    ],
)
def test_the_posterior_holds_the_true_pf(outputs, when, beta, within):
    assert_holds(analyse(study_of(outputs, when)), stats.norm.sf(beta), within)


@pytest.mark.slow
def test_a_capped_capacity_is_not_taken_to_go_on_rising():
    study = bayes_pf.build_study(
        inputs=dict.fromkeys(NAMES, STANDARD) | {"load": STANDARD | {"simulated": False}},
        failure={"when": "load > output"},
        runs=WIDE,
        output=np.minimum(2.5 + SCORE / 4, 2.5),
        method=QUICK,
    )
    scores = stats.norm.ppf((np.arange(10_000) + 0.5) / 10_000)
    truth = stats.norm.sf(np.minimum(2.5 + scores / 4, 2.5)).mean()
    assert_holds(analyse(study), truth, 1.6)


@pytest.mark.parametrize(
    ("outputs", "when", "method", "words"),
    [
        (np.minimum(SCORE, 1), "output > 1.2", {"preset": "paper"}, "short of failure"),
        (np.where(SCORE > 1, 0, 2 - SCORE), "output <= 0", {}, "stays at its limit, 0"),
        (np.maximum(1 - SCORE, 0) + RESIDUE, "output < 1e-6", {"preset": "paper"}, "stays at"),
        (np.minimum(SCORE, 1), "output <= 1", {}, "write < or >"),
        (np.maximum(2 - SCORE, 0), "output <= 0", {"preset": "paper"}, "stays at its limit, 0"),
        (np.where(SCORE > 1.2, 1, SCORE / 50), "output >= 1", {}, "stays at its limit, 1"),
        (np.maximum(SCORE - np.sort(SCORE)[-3], 0), "output > 9", {}, "the same output, 0\\."),
        (np.where(SCORE > -1, 0, 100 + SCORE), "output > 200", {}, "the same output, 0\\."),
        (1.7 ** np.round(SCORE), "output > 30", {}, "uneven steps"),
        (1.0 * (SCORE > 0), "output > 0.5", {}, "same output|uneven steps"),
    ],
)
def test_what_cannot_be_modelled_rules_out_met_and_names_the_remedy(outputs, when, method, words):
    warning = about_flat_output(study_of(outputs, when, **method), "output")
    assert warning.withholds
    assert re.search(words, warning.message)


@pytest.mark.slow
@pytest.mark.parametrize(("limit", "verdict"), [(1.2, "inconclusive"), (4.5, "met")])
def test_a_cap_short_of_the_limit_is_a_doubt(limit, verdict):
    summary = analyse(study_of(np.minimum(SCORE, 1), f"output > {limit}")).summary
    (doubt,) = summary["doubts"]
    assert (summary["verdict"], doubt["warning_codes"]) == (verdict, ["capped-output"])
    assert 1 < doubt["bound"] / stats.norm.sf(limit) < 3


def test_corners_that_tie_as_some_inputs_do_not_matter_are_no_plateau():
    points = np.vstack([4.0 * np.indices((2, 2, 2)).reshape(3, -1).T - 2, POINTS[:12] / 2])
    assert not plateaus_of(small_study(points, points[:, 0]), "output")


@pytest.mark.parametrize("limit", [0.5, 2, 4])
@pytest.mark.parametrize("outputs", [SCORE, curved(WIDE), np.exp(SCORE), curved(WIDE).round(3)])
def test_a_smooth_output_costs_no_more_work_and_gets_no_warning(outputs, limit):
    study = study_of(outputs, f"output > {limit}")
    assert levelling_of(study, "output") is about_flat_output(study, "output") is None


@given(
    size=st.sampled_from([0.1, 0.25, 1, 5]),
    start=st.sampled_from([0, 0.05, -300]),
    place=st.integers(-20, 20) | st.floats(-20, 20).map(lambda x: round(x, 2)),
    sign=st.sampled_from([-1, 1]),
    inclusive=st.booleans(),
)
def test_the_limit_lies_halfway_from_the_last_safe_step_to_the_first_that_fails(
    size, start, place, sign, inclusive
):
    steps = steps_of(start + size * np.round(SCORE), WIDE)
    halfway = steps.limit_for(start + size * place, sign, inclusive=inclusive)
    places = np.arange(-25, 26)
    fails = (np.greater_equal if inclusive else np.greater)(sign * places, sign * place)
    distances = sign * (start + size * places - halfway) / size
    assert ((distances > 0) == fails).all()
    assert np.abs(distances).min() == pytest.approx(0.5)


def test_runs_on_a_grid_never_loosen_a_limit():
    grid = np.indices((5, 5)).reshape(2, -1).T
    steps = steps_of(grid.sum(axis=1), grid)
    assert [steps.limit_for(9, 1, inclusive=x) for x in (False, True)] == [9, 8.5]


@pytest.mark.usefixtures("float64")
@pytest.mark.slow
def test_the_chance_of_the_censored_runs_and_their_draws_are_those_of_rejection_sampling():
    problem = KrigingProblem.of(study_of(np.minimum(curved(WIDE), 1.6), "output >= 1.6"))
    form, training = problem.form, problem.training
    hyper = dict.fromkeys(["bend", "growth", "log_warp_power", "overrun"], 0.0)
    hyper |= {"theta": np.zeros(3), "log_linear": 0.0, "log_quadratic": -3.0}
    hyper |= {"axis_power": 1.0, "flattening": 1.0}
    is_censored = training.censoring.sides != 0
    exact = kriging.fit(form, training._replace(used=1.0 * ~is_censored), hyper)
    points, count = training.points[is_censored], 2000
    predictive = stats.multivariate_t(
        kriging.predict(exact, points)[0], kriging.joint_error(exact, points), exact.evidence.dof
    )
    sample = predictive.rvs(1_000_000, random_state=0)
    kept = sample[(sample >= 1).all(axis=1)]
    assert is_censored.sum() > 1 < len(kept) / 1000

    many = {name: np.tile(x, (count, *[1] * np.ndim(x))) for name, x in hyper.items()}
    drawn = censoring.drawn_runs(form, training, many)[:, is_censored]
    errors = np.hypot(stats.sem(drawn), stats.sem(kept))
    assert (np.abs(drawn.mean(axis=0) - kept.mean(axis=0)) < 4 * errors).all()
    filled = censoring.fill_in(
        form, *jax.device_put((training, hyper, training.censoring.particles))
    )
    weights = np.exp(filled.log_weights)
    assert abs(np.exp(filled.log_chance) - len(kept) / len(sample)) < 4 * stats.sem(weights)


@pytest.mark.slow
def test_a_loop_tries_the_tails_of_an_output_that_is_zero_until_yield():
    def strain(x):
        return np.maximum(x @ [0.8, 0.6] - 3.6, 0)

    keys = {"inputs": dict.fromkeys("ab", STANDARD), "failure": {"above": 0.5, "target": 1e-4}}
    study = bayes_pf.build_study(**keys, method=QUICK)
    study = bayes_pf.add_runs(study, strain, budget=40, progress=False)
    assert_holds(analyse(study), stats.norm.sf(4.1), 3)
