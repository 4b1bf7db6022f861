import signal
import subprocess
import sys
from functools import partial

import numpy as np
import pytest

from bayes_pf import InputError, analyse_tree, build_tree, run_campaign

SCRIPT = """
import os, signal, sys
import bayes_pf

def simulator(rng, count, calls=[]):
    calls.append(count)
    if len(calls) == int(sys.argv[2]):
        os.kill(os.getpid(), signal.SIGKILL)
    print(end=".", flush=True)
    return rng.random(count) < 0.1

print(bayes_pf.run_campaign(simulator, sys.argv[1], trials=1950, chunk_size=100))
"""


def coin(rng, count):
    return rng.random(count) < 0.1


def test_a_killed_campaign_resumes_to_the_same_counts(tmp_path):
    def run(folder, dies_at):
        words = [sys.executable, "-c", SCRIPT, tmp_path / folder, str(dies_at)]
        return subprocess.run(words, capture_output=True, text=True, check=False)

    killed, resumed, unbroken = run("broken", 8), run("broken", 0), run("whole", 0)
    assert killed.returncode == -signal.SIGKILL
    assert "'trials': 1950" in unbroken.stdout
    assert killed.stdout + resumed.stdout == unbroken.stdout


def test_dask_gives_the_same_counts_and_they_feed_a_tree(tmp_path):
    def simulator(rng, count):
        return {"hit": rng.random(count) < 0.1}

    counts = run_campaign(simulator, tmp_path / "here", trials=20_000)
    assert counts == run_campaign(simulator, tmp_path / "dask", trials=20_000, workers=2)
    assert abs(counts["hit"]["events"] - 2000) < 4 * 1800**0.5
    for later in (counts["hit"], {"campaign": str(tmp_path / "dask"), "event": "hit"}):
        mean = analyse_tree(build_tree(nominal={"later": later}, draws=10_000)).pf.mean()
        assert mean == pytest.approx(counts["hit"]["events"] / 20_000, abs=4 * 0.0021 / 100)


def test_crashed_nan_and_misshapen_runs_count_as_events(tmp_path):
    def simulator(_, count):
        return next(outcomes)(count)

    outcomes = iter(
        [lambda _: 1 / 0, lambda n: np.zeros(n - 1), lambda n: [np.nan] + [0] * (n - 1)]
    )
    counts = run_campaign(simulator, tmp_path, trials=30, chunk_size=10)
    assert counts == {"event": {"events": 21, "trials": 30, "crashed": 21}}
    tree = build_tree(nominal={"later": {"campaign": str(tmp_path)}}, draws=1000)
    assert analyse_tree(tree).summary["warning_codes"] == ["crashed-runs"]


def test_more_trials_extend_a_campaign_but_another_one_is_refused(tmp_path):
    run_campaign(coin, tmp_path / "a", trials=1500)
    assert run_campaign(coin, tmp_path / "a", trials=4000) == run_campaign(
        coin, tmp_path / "b", trials=4000
    )
    with pytest.raises(InputError, match="another seed"):
        run_campaign(coin, tmp_path / "a", trials=4000, seed=1)
    with pytest.raises(InputError, match="another simulator"):
        run_campaign(lambda rng, n: coin(rng, n), tmp_path / "a", trials=4000)


class Coin:
    def __init__(self, chances):
        self.chances = chances

    def __call__(self, rng, count):
        return rng.random(count) < self.chances.sum()


@pytest.mark.parametrize(
    "make",
    [
        Coin,
        lambda chances: Coin(chances).__call__,
        lambda chances: lambda rng, count: rng.random(count) < chances.sum(),
        lambda chances: partial(lambda p, rng, count: rng.random(count) < p.sum(), chances),
    ],
)
def test_a_simulator_with_other_settings_is_another_simulator(tmp_path, make):
    never, often = np.zeros(5000), np.eye(1, 5000, 2500)[0]
    for _ in range(2):
        run_campaign(make(never.copy()), tmp_path, trials=np.int64(10))
    with pytest.raises(InputError, match="another simulator"):
        run_campaign(make(often), tmp_path, trials=10)
