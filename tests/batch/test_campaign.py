import shutil
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from types import ModuleType, SimpleNamespace

import jax.numpy as jnp
import numpy as np
import pytest
from scipy.interpolate import interp1d

from bayes_pf import InputError, analyse_tree, build_tree, run_campaign
from bayes_pf.batch.fingerprint import fingerprint
from tests.batch.simulators import coin
from tests.support import ROOT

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


def test_a_killed_campaign_resumes_to_the_same_counts(tmp_path):
    def run(folder, dies_at):
        words = [sys.executable, "-c", SCRIPT, tmp_path / folder, str(dies_at)]
        return subprocess.run(words, capture_output=True, text=True, check=False)

    killed, resumed, unbroken = run("broken", 8), run("broken", 0), run("whole", 0)
    assert killed.returncode == -signal.SIGKILL
    assert "'trials': 1950" in unbroken.stdout
    assert killed.stdout + resumed.stdout == "." + unbroken.stdout  # one chunk is run again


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


class Settings:
    __slots__ = ("_chance",)

    def __init__(self, chances):
        self._chance = chances.sum()


def with_keyword(chances):
    def simulator(rng, count, *, chance=chances.sum()):  # noqa: B008
        return rng.random(count) < chance

    return simulator


def without_source(chances):
    space = {}
    exec(f"def simulator(rng, count): return rng.random(count) < {chances.sum()}", space)
    return space["simulator"]


class Limit:
    def __init__(self, chance):
        self._chance = chance

    @property
    def chance(self):
        return self._chance


def holding(hold, take):
    def make(chances):
        held = hold(chances)
        return lambda rng, count: rng.random(count) < take(held)

    return make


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
        holding(Settings, lambda held: held._chance),
        holding(lambda x: SimpleNamespace(p=x.sum()), lambda held: held.p),
        holding(lambda x: {"options": {"p": x.sum()}}, lambda held: held["options"]["p"]),
        holding(list, sum),
        holding(jnp.asarray, lambda held: float(held.sum())),
        with_keyword,
        without_source,
        holding(lambda x: Limit(x.sum()), lambda held: held.chance),
        holding(lambda x: interp1d([0, 1], [x.sum()] * 2), lambda held: held(0.5)),
    ],
)
def test_a_simulator_with_other_settings_is_another_simulator(tmp_path, make):
    # Both give no event, so only the fingerprint can tell them apart.
    never, seldom = np.zeros(5000), 1e-9 * np.eye(1, 5000, 2500)[0]
    for _ in range(2):
        run_campaign(make(never.copy()), tmp_path, trials=np.int64(10))
    with pytest.raises(InputError, match="another simulator"):
        run_campaign(make(seldom), tmp_path, trials=10)


def test_a_change_that_no_fingerprint_sees_shows_in_a_rerun_chunk(tmp_path):
    def simulator(rng, count):
        return rng.random(count) < float((tmp_path / "rate").read_text())

    (tmp_path / "rate").write_text("0")
    run_campaign(simulator, tmp_path / "out", trials=50_000)
    (tmp_path / "rate").write_text("0.5")
    with pytest.raises(InputError, match=r"another simulator.*chunk 0 gave other results"):
        run_campaign(simulator, tmp_path / "out", trials=50_000)


def test_a_log_that_the_simulator_keeps_is_no_setting(tmp_path):
    held = {"chance": 1e-9, "log": [], "cache": {}, "lock": threading.Lock()}

    def simulator(rng, count):
        held["log"].append(count)
        held["cache"][len(held["log"])] = count
        return rng.random(count) < held["chance"]

    for trials in (2000, 3000, 4000):
        run_campaign(simulator, tmp_path, trials=trials)
    held["chance"] = 2e-9
    with pytest.raises(InputError, match=r"differs in simulator.held\['chance'\]"):
        run_campaign(simulator, tmp_path, trials=4000)


@pytest.mark.parametrize("reads", ["RATE", "physics.RATE", "physics.rate()"])
def test_a_rare_events_rate_is_followed_through_globals_and_the_users_modules(tmp_path, reads):
    def simulator(rate):
        physics = ModuleType("physics")
        exec(f"__file__ = 'physics.py'\nRATE = {rate}\ndef rate(): return RATE", vars(physics))
        space = {"physics": physics, "RATE": rate, "STARTED": time.time_ns(), "random": rate}
        return eval(f"lambda rng, count: STARTED and rng.random(count) < {reads}", space)

    for _ in range(2):  # the clock differs, and the results do not
        assert run_campaign(simulator(0), tmp_path, trials=100_000)["event"]["events"] == 0
    with pytest.raises(InputError, match=r"chunk [1-9]\d* gave other results"):
        run_campaign(simulator(1e-4), tmp_path, trials=100_000)


def test_a_setting_beside_scratch_space_still_counts(tmp_path):
    def simulator(held):
        def run(rng, count):
            held[1] = rng.random()
            return rng.random(count) < held[0]

        return run

    run_campaign(simulator(np.zeros(2)), tmp_path, trials=100_000)
    with pytest.raises(InputError, match="another simulator"):
        run_campaign(simulator(np.array([1e-4, 0])), tmp_path, trials=100_000)


def test_a_simulator_with_random_numbers_of_its_own_resumes(tmp_path):
    def simulator(_, count):
        return own.random(count) < float((tmp_path / "rate").read_text())

    own = np.random.default_rng(0)
    (tmp_path / "rate").write_text("0.1")
    for trials in (2000, 3000):
        assert run_campaign(simulator, tmp_path / "out", trials=trials)["event"]["trials"] == trials
    (tmp_path / "rate").write_text("0.5")
    with pytest.raises(InputError, match="another simulator"):
        run_campaign(simulator, tmp_path / "out", trials=3000)


def test_runs_that_gave_nan_get_another_try(tmp_path):
    def needs_licence(rng, count):
        return coin(rng, count) if (tmp_path / "licence").exists() else np.full(count, np.nan)

    right = run_campaign(coin, tmp_path / "right", trials=3000)
    for folder in "ab":
        assert (
            run_campaign(needs_licence, tmp_path / folder, trials=3000)["event"]["crashed"] == 3000
        )
    (tmp_path / "licence").touch()
    assert run_campaign(needs_licence, tmp_path / "a", trials=3000) == right
    assert run_campaign(coin, tmp_path / "b", trials=3000) == right


def test_of_two_campaigns_in_one_folder_the_second_is_refused(tmp_path):
    def simulator(rate, rng, count):
        time.sleep(0.01)
        return rng.random(count) < rate

    with ThreadPoolExecutor(2) as pool:
        both = [
            pool.submit(run_campaign, partial(simulator, p), tmp_path, trials=9000) for p in (0, 1)
        ]
    assert sorted(isinstance(one.exception(), InputError) for one in both) == [False, True]


def test_an_address_in_capitals_is_no_setting():
    def simulator(address):
        handle = type("Handle", (), {"__repr__": lambda _: f"<Handle at {address}>"})
        handle.__module__ = "builtins"
        return partial(coin, handle())

    assert fingerprint(simulator("0x000001F2A3")) == fingerprint(simulator("0x000001BB4C"))


def test_a_mended_simulator_goes_on_if_it_gives_the_stored_chunks(tmp_path):
    def partly(rng, count):
        found = coin(rng, count)
        return found if found[:7].any() else 1 / 0

    with pytest.raises(InputError, match="failed on every chunk"):
        run_campaign(lambda *_: 1 / 0, tmp_path / "a", trials=20_000)
    assert 0 < run_campaign(partly, tmp_path / "a", trials=20_000)["event"]["crashed"] < 20_000
    with pytest.raises(InputError, match="another simulator"):
        run_campaign(lambda rng, count: ~coin(rng, count), tmp_path / "a", trials=20_000)
    mended = run_campaign(coin, tmp_path / "a", trials=20_000)
    assert mended == run_campaign(coin, tmp_path / "b", trials=20_000)


def test_a_campaign_of_format_1_resumes(tmp_path):
    shutil.copytree(ROOT / "tests/fixtures/format-1/campaign", tmp_path / "old")
    with pytest.raises(InputError, match="another simulator"):
        run_campaign(partial(coin), tmp_path / "old", trials=3000)
    resumed = run_campaign(coin, tmp_path / "old", trials=3000)
    assert resumed == run_campaign(coin, tmp_path / "new", trials=3000)
