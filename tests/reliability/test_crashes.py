import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import bayes_pf
from bayes_pf.numerics.geometry import widest_gap
from bayes_pf.reliability.crashes import CrashedRegion
from bayes_pf.study.criterion import Criterion
from bayes_pf.trees.branch import as_branch
from tests.support import NAMES, POINTS, QUICK, STANDARD, analyse, curved, write_study


def with_crashes(points, **failure):
    return bayes_pf.build_study(
        inputs=dict.fromkeys(NAMES, STANDARD),
        failure={"above": 4.0, "target": 1e-2} | failure,
        runs=np.vstack([POINTS, points]),
        output=np.append(curved(POINTS), np.full(len(points), np.nan)),
        missing="drop",
        method=QUICK,
    )


@given(st.integers(0, 1000), st.integers(1, 5))
def test_the_gap_is_the_distance_to_the_convex_hull(seed, dims):
    rng = np.random.default_rng(seed)
    cloud, point = rng.standard_normal((8, dims)), 2 * rng.standard_normal(dims)
    weights = optimize.lsq_linear(
        np.vstack([cloud.T, np.full(8, 1e4)]), np.append(point, 1e4), (0, np.inf), method="bvls"
    ).x
    gap, distance = widest_gap(cloud, point), np.linalg.norm(weights @ cloud - point)
    assert (gap.far - gap.near if gap else 0) == pytest.approx(distance, abs=1e-3)


@pytest.mark.parametrize("edge", [0.05, 0.5, 0.95])
def test_on_a_line_the_region_is_each_tail_beyond_its_edge(edge):
    region = CrashedRegion(np.array([[-3.0], [0], [3]]), np.array([[-5.0], [5], [6]]))
    exact = 2 * stats.norm.sf(3 + 2 * edge)
    draws = [region.probability(edge, np.random.default_rng(seed)) for seed in range(40)]
    assert abs(np.mean(draws) - exact) < 4 * stats.sem(draws)


def test_halfway_the_region_is_all_that_lies_nearest_to_a_crashed_run():
    region = CrashedRegion(POINTS[:, :2], np.array([[0.1, 0.1], [0.3, 0], [-0.5, 0.6]]))
    inside = region.contains(np.random.default_rng(0).standard_normal((100_000, 2)))
    draws = [region.probability(0.5, np.random.default_rng(seed)) for seed in range(40)]
    assert abs(np.mean(draws) - inside.mean()) < 4 * np.hypot(stats.sem(draws), stats.sem(inside))


def test_a_crash_where_parts_are_likely_rules_out_met_and_a_tree_knows_it(tmp_path):
    result = analyse(with_crashes([[-1.5, 0, 0.5]]))
    both = result.summary["crashes"]
    assert both["pf_if_not"]["bound"] == result.summary["pf"]["bound"] < 1e-2
    assert both["pf_if_failing"]["bound"] > 1e-2
    assert (result.verdict, result.summary["withheld_by"]) == ("inconclusive", ["crashed-region"])
    result.save(tmp_path)
    assert "Pf both ways" in (tmp_path / "report.html").read_text()
    branch, _ = as_branch(bayes_pf.load_result(tmp_path), "part", Criterion(None, 0.95))
    picked = np.quantile(branch.at_worst, 0.95, method="inverted_cdf")
    assert picked == pytest.approx(both["pf_if_failing"]["bound"])


def test_a_far_crash_allows_met_if_both_ways_meet_the_target():
    result = analyse(with_crashes([[0, -9, 0]], target=0.08))
    assert result.summary["crashes"]["pf_if_failing"]["bound"] < 0.08
    assert result.verdict == "met"
    assert "crashed-region" in result.summary["warning_codes"]


def test_a_chance_of_meeting_the_target_says_that_it_leaves_the_crashes_out():
    result = analyse(with_crashes([[0, -9, 0]], target=3e-4))
    assert "if the design holds where runs crash" in " ".join(str(result).split())


def test_a_crash_counts_in_pf_where_the_study_says_that_it_is_failure(tmp_path):
    write_study(tmp_path, extra='[simulator]\non_crash = "failure"')
    with (tmp_path / "runs.csv").open("a") as table:
        table.write("-2.5,-1,0,\n")
    result = analyse(bayes_pf.load_study(tmp_path))
    assert np.quantile(result.pf, 0.95) == result.summary["crashes"]["pf_if_failing"]["bound"]
    assert result.verdict == "not met"
    assert result.summary["pf"]["inner_error"] > 0
    assert result.summary["limit_met"] is None  # no limit mends a crash


def test_a_crash_at_an_unknown_place_always_rules_out_met():
    summary = analyse(with_crashes([[0, -9, 0], [np.nan, 0, 0]], target=0.08)).summary
    assert summary["withheld_by"] == ["dropped-runs"]


def test_a_crash_is_forgotten_once_its_point_has_a_sound_run():
    study = with_crashes(POINTS[:1])
    assert (len(study.runs.crashed), study.doubts) == (0, ())


def test_a_row_with_no_output_needs_no_key_if_the_table_says_that_it_crashed(tmp_path):
    table = "a,b,c,y,status\n1,2,3,4,ok\n2,1,0,,diverged\n3,1,2,5,ok\n"
    (write_study(tmp_path) / "runs.csv").write_text(table)
    assert bayes_pf.load_study(tmp_path).runs.crashed.tolist() == [[2, 1, 0]]
