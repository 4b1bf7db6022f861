"""What the checks make of a verdict, with a simulator that is known exactly."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from bayes_pf.checks.assumptions.misfit import misfit_trials
from bayes_pf.checks.doubts import at_worst
from benchmarks import known_simulator as known
from benchmarks.populations import in_batches
from tests.support import real_data

pytestmark = pytest.mark.usefixtures("float64")

LOW = -1


def typical(distribution, count):
    """A sample that no test could fault, in no order."""
    return np.random.default_rng(count).permutation(
        distribution.ppf((np.arange(count) + 0.5) / count)
    )


def baseline(simulator, inputs, **tables):
    return known.baseline(simulator, inputs, np.random.default_rng(0), **tables)


def one_input(limit, family="normal", **keys):
    return baseline(known.beyond(limit, LOW), {"x": {"family": family, **keys}})


def reviewed(found, margin=1.5):
    """With a target that the study, as it stands, meets by this factor."""
    return known.reviewed(known.with_target(found, min(margin * found.bound, 0.99)))


def withholding(found):
    return {warning.code for warning in found.warnings if warning.withholds}


def test_a_family_that_fits_is_left_alone_but_the_others_are_shown():
    found = reviewed(one_input(70, data=typical(stats.norm(100, 10), 12)))
    assert not withholding(found)
    assert not found.doubts
    assert [row.changed for row in found.rows] == ["x as weibull", "x as lognormal"]
    assert [warning.code for warning in found.warnings] == ["family-decides"]


def test_a_trial_gives_the_bound_of_the_study_that_it_describes():
    data = typical(stats.norm(100, 10), 12)
    bounds = {row.changed: row.bound for row in reviewed(one_input(70, data=data)).rows}
    for family in ("weibull", "lognormal"):
        in_full = one_input(70, family, data=data).bound
        assert bounds[f"x as {family}"] == pytest.approx(in_full, rel=0.5)


def test_a_wrong_family_withholds_met_only_where_it_could_reverse_it():
    study = one_input(50, "lognormal", data=typical(stats.weibull_min(5, scale=100), 200))
    close, far = reviewed(study), reviewed(study, 1e3)
    assert withholding(close) == {"family-misfit"}
    assert 'family = "auto"' in close.warnings[0].message
    assert np.quantile(at_worst(study.pf, close.doubts), 0.95) > stats.weibull_min(
        5, scale=100
    ).cdf(50)
    assert [(warning.code, warning.withholds) for warning in far.warnings] == [
        ("family-misfit", False)
    ]


def test_an_outlier_is_named():
    found = reviewed(one_input(55, data=[*typical(stats.norm(100, 3), 30), 61.5]))
    assert withholding(found) == {"outlier"}
    assert "61.5 in 'x'" in found.warnings[0].message


def wide_table(table, families=("normal", "normal"), limit=5500, **keys):
    inputs = {name: {"family": x} for name, x in zip(table, families, strict=False)}
    return baseline(known.product_under(limit), inputs, measurements=table, measurement_keys=keys)


def test_correlated_columns_withhold_met_until_the_user_says_what_they_are():
    first, other = typical(stats.norm(), 30), np.roll(typical(stats.norm(), 30), 1)
    table = {"a": 100 + 10 * first, "b": 100 + 8 * first + 6 * other}
    unstated = reviewed(wide_table(table))
    assert withholding(unstated) == {"unstated-pairs"}
    assert "paired = true" in unstated.warnings[0].message
    paired = wide_table(table, paired=True)
    assert unstated.rows[0].bound == pytest.approx(paired.bound, rel=0.5)
    assert not withholding(reviewed(paired))
    assert not withholding(reviewed(wide_table(table, paired=False)))


def grouped(column, shifts, **keys):
    values = np.add.outer(shifts, typical(stats.norm(100, 5), 10)).ravel()
    table = {"x": values, column: sorted("ABC" * 10)}
    inputs = {"x": {"family": "normal"}}
    return baseline(known.beyond(75, LOW), inputs, measurements=table, measurement_keys=keys)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("column", "shifts", "keys", "withheld"),
    [
        ("lot", [0, 0.1, 0.2], {}, True),
        ("lot", [0, 0.1, 0.2], {"batch_column": False}, False),
        ("lot", [0, 0.1, 0.2], {"batch_column": "lot"}, False),
        ("lot", [0, 0.1, 0.2], {"where": {"lot": ["A", "B"]}}, True),
        ("oven", [-6, 0, 6], {"where": {"oven": ["A", "C"]}}, True),
        ("oven", [0, 0.1, 0.2], {}, False),
        ("oven", [-6, 0, 6], {}, True),
    ],
)
def test_a_batch_column_is_always_tried_and_another_if_its_groups_differ(
    column, shifts, keys, withheld
):
    found = reviewed(grouped(column, shifts, **keys), 1.2)
    assert withholding(found) == ({"unstated-batches"} if withheld else set())


def two_in_lots(first_effects, second_effects, **others):
    """A long table, whose two inputs fail by their sum."""
    effects = np.repeat([first_effects, second_effects], 3)
    table = {
        "input": np.repeat(["a", "b"], len(effects) // 2),
        "lot": np.tile(np.repeat(range(len(first_effects)), 3), 2),
        "value": 100 + 3 * effects + typical(stats.norm(), len(effects)),
    }
    return baseline(
        known.second_under(lambda first: 184 - first),
        {name: {"family": "normal"} for name in "ab"},
        measurements=table,
        measurement_keys={"batch_column": "lot"},
        **others,
    )


@pytest.mark.slow
def test_inputs_that_are_weak_in_the_same_lots_withhold_met_until_their_rank_is_stated():
    effects = typical(stats.norm(), 24)
    study = two_in_lots(effects, effects)
    found = reviewed(study)
    assert withholding(found) == {"shared-batches"}
    assert np.quantile(at_worst(study.pf, found.doubts), 0.95) > stats.norm(200, np.sqrt(38)).cdf(
        184
    )
    stated = two_in_lots(effects, effects, correlations=[{"between": ["a", "b"], "rank": 0.85}])
    assert found.rows[0].bound == pytest.approx(stated.bound, rel=0.5)
    assert not withholding(reviewed(stated))
    unproven = reviewed(two_in_lots(effects[:5], effects[5:10]), 1.1)
    assert not withholding(unproven)
    assert "shared-batches" in [warning.code for warning in unproven.warnings]


@pytest.mark.slow
@pytest.mark.parametrize("is_fair", [True, False])
def test_gaps_that_follow_a_correlated_column_withhold_met(is_fair):
    first, other = typical(stats.norm(), 100), np.roll(typical(stats.norm(), 100), 1)
    is_gap = first.argsort().argsort() % 2 == 0 if is_fair else first < -0.25
    table = {"a": 100 + 10 * first, "b": np.where(is_gap, np.nan, 100 + 8 * first + 6 * other)}
    found = reviewed(wide_table(table, paired=True))
    assert withholding(found) == (set() if is_fair else {"uneven-gaps"})


@pytest.mark.parametrize(("cv", "withheld"), [([0.06, 0.15], False), ([0.01, 0.025], True)])
def test_the_bound_without_a_stated_cv_is_shown_and_a_conflict_withholds_met(cv, withheld):
    data = typical(stats.norm(100, 10), 8)
    found = reviewed(one_input(65, data=data, cv=cv))
    (row,) = (row for row in found.rows if row.kind == "knowledge")
    assert row.bound == pytest.approx(one_input(65, data=data).bound, rel=0.5)
    assert withholding(found) == ({"scatter-conflict"} if withheld else set())


def test_an_input_that_is_unlike_its_pool_is_named():
    sds = {"x": 25, **dict.fromkeys("abcdef", 2)}
    inputs = {
        name: {"family": "normal", "data": typical(stats.norm(100, sd), 8), "pool": "all"}
        for name, sd in sds.items()
    }

    def simulator(marginals, count):
        pf, point = known.beyond(0, LOW)(marginals, count)
        return pf, np.pad(point, [(0, 0), (0, len(sds) - 1)])

    (warning,) = (x for x in reviewed(baseline(simulator, inputs)).warnings if "scatter" in x.code)
    assert "'x' (pool)" in warning.message


def test_the_spruce_studies_are_not_met():
    boards = pd.read_csv(real_data("spruce_lamellae.csv"))
    strengths = one_input(
        boards.MOR.quantile(0.0063),
        "lognormal",
        data=boards.MOR.sample(300, random_state=0).tolist(),
    )
    assert "family-misfit" in withholding(known.reviewed(known.with_target(strengths, 1e-3)))
    limit = (boards.MOE * boards.MOR).quantile(0.01)
    pairs = wide_table(
        boards[["MOE", "MOR"]].sample(100, random_state=0), ("normal", "weibull"), limit
    )
    assert "unstated-pairs" in withholding(reviewed(pairs))


@pytest.mark.parametrize("family", ["lognormal", "weibull"])
def test_no_seed_changes_the_test_of_batches(family):
    values, labels = in_batches(np.random.default_rng(0), 4, 10, 1.0)
    values[0] -= 45
    inputs = {"x": {"family": family, "data": values, "batches": labels.tolist()}}
    messages = set()
    for seed in range(3):
        found = known.baseline(known.beyond(50, LOW), inputs, np.random.default_rng(seed))
        (trial,) = misfit_trials(found)
        messages |= {warning(bound="", withholds=False).message for warning in trial.warnings}
    assert len(messages) == 1
