"""A synthetic portal frame on OpenSees. It collapses in its tail, and the solver then exits with 0.

Its four hinges are elastic and perfectly plastic, so it collapses just where wind > 4 moment / 3.
"""

import sys

import numpy as np
import pytest
from scipy import stats

from bayes_pf import simulate
from tests.simulation.studies import make_runs
from tests.solver.decks import FRAME, opensees

pytestmark = opensees


def write_frame(folder, moment, keys=""):
    (folder / "frame.py").write_text(FRAME)
    (folder / "study.toml").write_text(f"""
        [simulator]
        command = ["{sys.executable}", "frame.py"]
        templates = ["frame.py"]
        outputs.sway = {{ file = "sway.out", column = 2, take = "max_abs" }}
        {keys}
        [runs]
        file = "runs.csv"
        output = "sway"
        [failure]
        above = 0.1
        target = 1e-3
        [inputs]
        wind = {{ family = "normal", mean = 100, sd = 10 }}
        moment = {{ family = "normal", mean = {moment}, sd = 4.5 }}
        [method]
        outer_draws = 256
    """)
    return folder


def true_pf(moment):
    return stats.norm.sf((4 * moment / 3 - 100) / np.hypot(10, 6))


@pytest.mark.parametrize("keys", ["", "allow = ['analyze failed']"])
def test_a_collapse_is_a_crash_even_if_its_words_are_allowed(tmp_path, keys):
    points = [[100, 90], [119, 90], [80, 95], [121, 90], [150, 90]]
    runs = make_runs(write_frame(tmp_path, 90, keys), points).runs
    assert (runs.points.tolist(), runs.crashed.tolist()) == (points[:3], points[3:])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("moment", "keys", "verdict"),
    [
        (95, "", "inconclusive"),
        (95, 'on_crash = "failure"', "not met"),
        (111, 'on_crash = "failure"', "met"),
    ],
)
def test_it_goes_from_no_runs_to_the_right_verdict(tmp_path, moment, keys, verdict):
    result = simulate(write_frame(tmp_path, moment, keys), budget=60, progress=False)
    assert result.verdict == verdict
    assert result.summary["crashes"]["pf_if_failing"]["bound"] > true_pf(moment)
