import os
import subprocess
import sys
import threading
from dataclasses import dataclass
from pathlib import Path

import jax
import numpy as np
import pytest
from scipy import stats

from bayes_pf.numerics import programs, runtime
from bayes_pf.numerics.splitmix import fast_key
from bayes_pf.samplers.kernels import KERNELS, FromNumPyro
from bayes_pf.study.study import with_runs
from bayes_pf.surrogate.covariance import Form
from tests.support import ROOT, analyse, curved, small_study

FIT = """
import jax, numpy as np
import bayes_pf
from bayes_pf.numerics.programs import program

@program
def factor(matrix, *, times):
    print("traced")
    return times * jax.numpy.linalg.cholesky(matrix)

bayes_pf.keep_compiled_code()
found = factor(4 * np.eye(3), times=int(input()))
jax.lax.fori_loop(0, 2, lambda _, x: x + 1, found)  # what a loaded program gives can be traced
print(float(found[0, 0]))
"""


def test_a_second_process_loads_a_program_unless_it_differs_or_is_damaged(tmp_path):
    def run(times):
        environment = os.environ | {"BAYES_PF_CACHE": str(tmp_path)}
        words = [sys.executable, "-c", FIT]
        options = {"env": environment, "cwd": ROOT, "input": str(times), "text": True}
        return subprocess.check_output(words, **options).split()

    assert [run(1), run(1)] == [["traced", "2.0"], ["2.0"]]
    (entry,) = tmp_path.glob("*-program")
    assert run(3) == ["traced", "6.0"]
    entry.write_bytes(entry.read_bytes()[:-9])
    assert [run(1), run(1)] == [["traced", "2.0"], ["2.0"]]


def test_nothing_is_kept_once_our_source_has_changed_under_the_process(monkeypatch):
    signature = programs._signature((np.zeros(2),), {})
    assert programs._path("name", signature)
    monkeypatch.setattr(programs, "_IMPORTED_AT", Path(programs.__file__).stat().st_mtime - 1)
    assert programs._path("name", signature) is None


@dataclass(frozen=True)
class UsersModel:
    scale: float = 1.0


def test_a_program_that_holds_the_users_code_is_never_kept():
    def path(static):
        return programs._path("name", programs._signature((np.zeros(2),), {"static": static}))

    ours = [*KERNELS.values(), Form(), Form(noise=True), 1, 1.5, None]
    assert len({path(static) for static in ours} - {None}) == len(ours)
    for theirs in (UsersModel(), curved, FromNumPyro(curved), FromNumPyro(lambda model: model)):
        assert path(theirs) is None


def test_a_study_with_one_more_run_compiles_nothing(small_result, compiled):
    point = np.array([[2.0, 1.5, 0.3]])
    result = analyse(with_runs(small_study(learned=True), point, curved(point)), seed=1)
    assert result.summary["study"]["runs"] == small_result.summary["study"]["runs"] + 1
    assert compiled == []


@pytest.mark.usefixtures("float64")
def test_the_fast_generator_is_splitmix64_and_its_new_keys_are_independent():
    key = fast_key(np.array([1234567, 0], "uint32"))
    published = [6457827717110365317, 3203168211198807973, 9817491932198370423]
    assert jax.random.bits(key, (3,)).tolist() == published
    keys = [key, *jax.random.split(key, 3), *(jax.random.fold_in(key, n) for n in range(3))]
    draws = np.array([jax.random.uniform(one, (20_000,)) for one in keys])
    assert len(np.unique(draws)) == draws.size
    assert stats.kstest(draws.ravel(), "uniform").pvalue > 1e-4
    assert np.abs(np.corrcoef(draws) - np.eye(len(keys))).max() < 4.5 / 20_000**0.5


def test_a_task_beside_the_block_has_float64_and_stops_when_the_block_fails():
    with runtime.meanwhile(lambda: jax.numpy.zeros(1).dtype) as found:
        assert found() == np.float64
    started, done = threading.Event(), []

    def chunk(number):
        started.set()
        threading.Event().wait(0.01)
        done.append(number)

    def interrupted():
        with runtime.meanwhile(lambda: runtime.map_chunks(chunk, range(10_000))):
            started.wait()
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert 0 < len(done) < 10_000
