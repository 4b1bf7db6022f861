"""A column that collapses prints a load factor under 1, and no sway."""

import numpy as np
import pytest
from scipy import stats

from bayes_pf import InputError, build_study, load_study, simulate
from tests.simulation.studies import awk, calls, codes, crashed_loads, make_runs, write_mock
from tests.support import NAMES, POINTS, QUICK, SLOPES, STANDARD, analyse

KEYS = r"""outputs.factor.pattern = 'factor = (\S+)'
outputs.sway.pattern = 'sway = (\S+)'
"""
RULE = 'when = "factor < 1 or sway > 50"'


def column(folder, then="", keys=""):
    """It collapses at a load of 123, and its solver breaks down under 70."""
    script = awk(f"""print "factor =", 123 / x
        if (x > 123) {{ {then} }} else if (x > 70) print "sway =", x / 10""")
    return write_mock(folder, script, KEYS + keys, failure=RULE, outputs=("factor", "sway"))


@pytest.mark.parametrize("then", ["", 'print "sway = nan"', 'print "analyze failed"; exit 1'])
def test_a_run_whose_other_outputs_fail_is_a_failure_and_is_not_tried_again(tmp_path, then):
    study = make_runs(column(tmp_path, then), [100, 150, 61.5])
    np.testing.assert_equal(study.runs.values, [[1.23, 10], [0.82, np.nan]])
    assert (crashed_loads(study), calls(tmp_path).count("150.0")) == ([61.5], 1)
    assert "\n61.5,2.0,," in (tmp_path / "runs.csv").read_text()
    assert codes(load_study(tmp_path)) == ["dropped-runs"]
    assert crashed_loads(study.with_failure(when="factor < 0.5 or sway > 50")) == [61.5, 150]
    assert crashed_loads(study.with_failure(when="factor < 1 and sway > 50")) == [61.5, 150]


@pytest.mark.parametrize(
    ("then", "keys"),
    [('print "BAD"', "forbid = ['BAD']"), ("exit 137", ""), ('system("sleep 9")', "timeout = 0.3")],
)
def test_nothing_is_kept_of_a_run_that_is_forbidden_killed_or_timed_out(tmp_path, then, keys):
    assert crashed_loads(make_runs(column(tmp_path, then, keys), [150])) == [150]


def test_a_loop_in_which_every_run_collapses_is_stopped(tmp_path):
    with pytest.raises(InputError, match="fails in all 8 runs, and none gave 'sway'"):
        make_runs(column(tmp_path), np.arange(130, 150))


def hand_made(when):
    stress = 4 * POINTS @ SLOPES
    outputs = {"stress": stress, "sway": np.where(stress > 3, np.nan, POINTS[:, 0])}
    assert np.isnan(outputs["sway"]).sum() > 1
    failure = {"when": when, "target": 1e-3}
    inputs = dict.fromkeys(NAMES, STANDARD)
    return build_study(inputs=inputs, failure=failure, runs=POINTS, outputs=outputs, method=QUICK)


def test_a_hand_made_table_may_lack_an_output_only_where_the_others_decide():
    assert len(hand_made("max(stress, sway) > 3").runs) == len(POINTS)
    with pytest.raises(InputError, match="no value of 'sway'"):
        hand_made("stress + sway > 3")


@pytest.mark.slow
def test_each_surrogate_learns_from_the_runs_that_gave_its_output(tmp_path):
    result = analyse(hand_made("stress > 3 or sway > 9"), compare="cross-validation")
    assert np.quantile(result.pf, 0.01) < stats.norm.sf(3 / 4) < np.quantile(result.pf, 0.99)
    assert result.summary["pf"]["median"] == pytest.approx(stats.norm.sf(3 / 4), rel=0.1)
    result.save(tmp_path)


@pytest.mark.slow
def test_the_loop_finds_the_pf_of_collapse_with_no_crash(tmp_path):
    script = awk('print "factor =", 123 / x; if (x < 123) print "sway =", x / 10')
    write_mock(tmp_path, script, KEYS, failure=RULE, outputs=("factor", "sway"))
    result = simulate(tmp_path, budget=30, progress=False)
    assert (result.verdict, result.summary.get("crashes")) == ("not met", None)
    assert result.summary["pf"]["median"] == pytest.approx(stats.norm.sf(2.3), rel=0.15)
    assert len(calls(tmp_path)) == len(set(calls(tmp_path)))
