"""A design point's values, scores, importances and β belong to one distribution."""

import numpy as np
import pytest
from scipy import optimize, stats

from bayes_pf import build_study
from bayes_pf.report.design_value_text import design_points
from bayes_pf.summary.record import summary_of
from tests.support import QUICK, STANDARD, analyse, curved


def columns(point, names):
    rows = {row["input"]: row for row in point}
    return (
        np.array([rows[name][key] for name in names]) for key in ("value", "score", "importance")
    )


def test_with_a_learned_input_and_a_surrogate_it_lies_on_the_median_limit_surface(small_result):
    advice = small_result.summary["advice"]
    values, scores, importances = columns(advice["failure_point"], "abc")
    assert advice["failure_point_beta"] == pytest.approx(np.linalg.norm(scores))
    assert importances == pytest.approx(scores**2 / (scores @ scores))
    assert values[1:] == pytest.approx(scores[1:])
    along_a = small_result.data["surrogate_sections"].to_dataset().isel(output=0, rank=0)
    predicted = along_a["prediction"].sel(edge="median", through="design point")
    assert np.interp(values[0], along_a["value"], predicted) == pytest.approx(4, rel=0.01)
    # So far beyond its runs the surrogate errs on the safe side, here by 2% to 6% with the seed.
    assert 3.7 < curved(values[None]) < 4
    # Under the reference prior, a Normal's quantile has a noncentral t for its posterior.
    data = np.array(small_result.summary["study"]["inputs"]["a"]["data"])
    median = data.mean() + stats.sem(data) * stats.nct.median(4, scores[0] * 5**0.5)
    assert values[0] == pytest.approx(median, rel=0.15)
    (table,) = design_points(summary_of(small_result))
    assert (
        "under each learned input's median distribution and the surrogate's median" in table.title
    )


def test_a_curved_limit_state_has_forms_point():
    inputs = {
        "strength": {"family": "weibull", "shape": 9, "scale": 300},
        "load": {"family": "gumbel", "mean": 100 + 8 * np.euler_gamma, "sd": 8 * np.pi / 6**0.5},
    }
    study = build_study(inputs=inputs, failure={"when": "load > strength"}, method=QUICK)
    advice = analyse(study).summary["advice"]
    families = stats.weibull_min(9, scale=300), stats.gumbel_r(100, 8)

    def scores_at(value):
        return stats.norm.ppf([family.cdf(value) for family in families])

    value = optimize.minimize_scalar(lambda x: np.hypot(*scores_at(x)), bounds=(90, 200)).x
    values, scores, _ = columns(advice["failure_point"], inputs)
    assert values == pytest.approx([value, value], rel=2e-3)
    assert scores == pytest.approx(scores_at(value), abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("when", "rank", "point", "beta", "importances"),
    [
        ("a > 3 and b > 2", 0, [3, 2], 13**0.5, [9 / 13, 4 / 13]),
        ("a > 4 or b > 9", 6 / np.pi * np.arcsin(0.25), [4, 2], 4, [1, 0]),
    ],
)
def test_at_a_corner_and_with_dependent_inputs(when, rank, point, beta, importances):
    study = build_study(
        inputs=dict.fromkeys("ab", STANDARD),
        failure={"when": when},
        correlations=[{"between": ["a", "b"], "rank": rank}],
    )
    advice = analyse(study).summary["advice"]
    values, _, found = columns(advice["failure_point"], "ab")
    assert [*values, *found] == pytest.approx([*point, *importances], abs=0.01)
    assert advice["failure_point_beta"] == pytest.approx(beta, abs=0.01)
