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

from bayes_pf.numerics import compile_cache, runtime, trace_names
from bayes_pf.numerics.splitmix import fast_key
from bayes_pf.numerics.trace_names import Signature, trace_name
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
    signature = Signature.of((np.zeros(2),), {})
    assert trace_name(curved, signature)
    monkeypatch.setattr(trace_names, "_IMPORTED_AT", Path(runtime.__file__).stat().st_mtime - 1)
    assert trace_name(curved, signature) is None


def test_an_entry_that_others_could_have_written_is_never_unpickled(tmp_path, monkeypatch):
    monkeypatch.setattr(compile_cache, "_folder", tmp_path)
    umask = os.umask(0)
    try:
        assert compile_cache.kept("entry", lambda: "first") == "first"
    finally:
        os.umask(umask)
    assert compile_cache.kept("entry", lambda: "second") == "first"
    (entry,) = tmp_path.iterdir()
    entry.chmod(0o664)
    assert compile_cache.kept("entry", lambda: "third") == "third"


def test_a_full_cache_loses_its_oldest_entries_and_no_other_file(tmp_path):
    names = [f"{age}-{'a' * 64}-{kind}" for age, kind in enumerate(["cache", "program"] * 2)]
    for age, name in enumerate([*names, "my-program", "my-cache"]):
        (tmp_path / name).write_bytes(bytes(100))
        os.utime(tmp_path / name, (1e9 - age, 1e9 - age))
    compile_cache.drop_unused(tmp_path, most_bytes=250)
    assert {path.name for path in tmp_path.iterdir()} == {*names[:2], "my-program", "my-cache"}


@dataclass(frozen=True)
class UsersModel:
    scale: float = 1.0


def test_a_program_that_holds_the_users_code_is_never_kept():
    def path(static):
        return trace_name(curved, Signature.of((np.zeros(2),), {"static": static}))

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
