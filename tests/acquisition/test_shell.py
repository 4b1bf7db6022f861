from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from bayes_pf import add_runs, build_study, next_runs
from bayes_pf.acquisition.shell import Shell
from bayes_pf.reliability.inference import infer
from bayes_pf.study.study import with_runs
from bayes_pf.summary.record import summary_of
from bayes_pf.trees.branch import about_probes
from benchmarks.cliffs import CLIFFS
from tests.support import POINTS, QUICK, STANDARD, analyse, curved, small_study

RADIUS = stats.norm.isf(1e-3)


@pytest.fixture
def shell_of(float64):
    """Of the small study, with its last runs moved to these points."""

    def make(*points):
        moved = np.vstack([0.5 * POINTS[len(points) :], *points])
        return Shell.of(infer(small_study(moved), 0))

    return make


def test_a_safe_run_probes_the_cap_that_it_sees_and_a_failing_one_probes_nothing(shell_of):
    shell = shell_of([0, 0, -1.4 * RADIUS], [4, 2, 1])
    assert shell.share == pytest.approx((1 - 1 / 1.4) / 2, abs=0.005)  # Archimedes
    assert shell.unprobed_inputs == ["a", "b", "c"]
    assert shell_of([0, 0, -RADIUS - 0.1], [0, 0, RADIUS + 0.1]).unprobed_inputs == ["a", "b"]


def test_probes_that_come_out_safe_leave_no_room_for_a_cliff_that_is_likelier_than_the_target(
    shell_of,
):
    probes = shell_of().probes(50)
    assert 4 < len(probes) < 20
    assert curved(probes).max() < 4.2
    normals = stats.uniform_direction(3).rvs(5000, random_state=0)
    assert ((probes @ normals.T).max(axis=0) > stats.norm.isf(3e-3)).mean() > 0.995


@pytest.mark.parametrize(("times", "limit"), [(2, RADIUS + 0.03), (8, RADIUS - 0.3)])
@pytest.mark.usefixtures("float64")
def test_failure_that_leaves_no_room_beyond_the_shell_is_probed_from_just_short_of_it(times, limit):
    def shell(points):
        keys = {"inputs": {"a": STANDARD}, "failure": {"above": limit, "target": 1e-3}}
        study = build_study(**keys, runs={"a": points, "y": points}, output="y", method=QUICK)
        return Shell.of(infer(study, 0))

    points = np.linspace(-4, 1.5, 8)
    ((probe,),) = shell(points).probes(5)
    assert stats.norm.isf(times * 1e-3) < probe < limit
    assert not shell(np.r_[points, probe]).is_open


def test_met_from_runs_that_have_not_looked_has_a_warning_which_withholds_in_a_loop():
    study = small_study(failure={"above": 4.0, "target": 1e-2})
    by_hand, by_loop = analyse(study), analyse(replace(study, must_probe=True))
    assert (by_hand.verdict, by_loop.verdict) == ("met", "inconclusive")
    assert "unprobed-shell" in by_hand.summary["warning_codes"]
    assert by_loop.summary["withheld_by"] == ["unprobed-shell"]
    assert 0 < by_hand.summary["shell"]["share"] < 0.9


@pytest.mark.parametrize(("keys", "warns"), [({}, True), ({"truncate": [-2, 9]}, False)])
def test_bounds_that_keep_runs_from_the_shell_are_named_unless_no_part_lies_beyond(keys, warns):
    inputs = dict.fromkeys("abc", STANDARD) | {"b": STANDARD | {"bounds": [-2, 9]} | keys}
    study = small_study(POINTS.clip(-1.9), inputs=inputs, failure={"above": 4.0, "target": 1e-2})
    withheld_by = analyse(replace(study, must_probe=True)).summary["withheld_by"]
    assert ("bounds-hide-shell" in withheld_by) == warns


@pytest.mark.slow
def test_next_probes_where_the_target_looks_met_and_within_the_bounds():
    inputs = {name: {"family": "normal", "mean": 0, "sd": 1, "bounds": [-3, 9]} for name in "abc"}
    study = small_study(inputs=inputs, failure={"above": 4.0, "target": 1e-2})
    points = next_runs(study, 12)
    assert points.min() >= -3
    result = analyse(with_runs(study, points, curved(points)))
    assert result.summary["shell"]["share"] > 0.97
    assert "unprobed-shell" not in result.summary["warning_codes"]
    in_trees = [list(about_probes(summary_of(result), "part", target)) for target in (1e-2, 1e-3)]
    assert list(map(len, in_trees)) == [0, 1]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_add_runs_does_not_say_met_before_a_late_cliff(seed):
    rp110 = CLIFFS[0]
    study = build_study(inputs=rp110.inputs, failure=rp110.failure | {"target": 1e-5}, method=QUICK)
    study = add_runs(study, rp110.simulator, budget=30, seed=seed)
    assert (study.runs.points[:, 0] > 4).any()
    assert analyse(study).verdict != "met"


def share_of_pairs_probed(seed):
    points = stats.norm.ppf(stats.qmc.LatinHypercube(8, rng=seed).random(20))
    study = build_study(
        inputs=dict.fromkeys("abcdefgh", STANDARD),
        failure={"above": 9.0, "target": 1e-5},
        runs=points,
        output=curved(points[:, :3]),
        method=QUICK,
    )
    probes = Shell.of(infer(study, 0)).probes(50)
    assert len(probes) < 25
    first, second = np.triu_indices(8, 1)
    sums = [a * probes[:, first] + b * probes[:, second] for a in (-1, 1) for b in (-1, 1)]
    return (np.max(sums, axis=1) / 2**0.5 > stats.norm.isf(3e-5)).mean()


@pytest.mark.slow
@pytest.mark.usefixtures("float64")
def test_with_many_inputs_the_probes_leave_little_room_for_a_cliff_in_any_two():
    # Probes come from random candidates, so one study's share scatters by about 0.025.
    assert np.mean([share_of_pairs_probed(seed) for seed in range(10)]) > 0.93
