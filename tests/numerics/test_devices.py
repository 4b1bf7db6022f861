import os
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from bayes_pf.numerics import compile_cache, runtime
from bayes_pf.reliability import averaged, pathwise
from bayes_pf.reliability.batching import Batching
from bayes_pf.reliability.change import Change
from bayes_pf.reliability.inference import infer
from bayes_pf.samplers import driver
from tests.support import ROOT, small_study

ON_TWO_DEVICES = """
import sys
import jax, numpy as np, numpyro
from bayes_pf import AdaptiveMetropolis
from bayes_pf.numerics import compile_cache, runtime
from bayes_pf.reliability.inference import infer
from bayes_pf.reliability import pathwise
from bayes_pf.samplers import driver
from tests import support

def watch(module, name):
    real, seen = getattr(module, name), set()
    def watched(*arguments, **options):
        found = real(*arguments, **options)
        seen.update(jax.tree.leaves(found)[0].devices())
        return found
    setattr(module, name, watched)
    return seen

compile_cache.keep_compiled_code()
chains, draws = watch(driver, "advance"), watch(pathwise, "estimate")
with runtime.float64():
    np.save(sys.argv[1], infer(support.small_study(), 0).estimates.pf)
assert (len(chains), len(draws)) == (2, 2), (chains, draws)

kernel = AdaptiveMetropolis(lambda: numpyro.sample("x", numpyro.distributions.Normal(3, 2)))
lengths = {"num_warmup": 1000, "num_samples": 9000, "num_chains": 2}
mcmc = numpyro.infer.MCMC(kernel, **lengths, chain_method="parallel", progress_bar=False)
mcmc.run(jax.random.key(0))
assert support.z_score(mcmc.get_samples(group_by_chain=True)["x"], 3) < 4
"""

FACTORISE = """
import sys
import jax, numpy as np
from bayes_pf.numerics import runtime

side = int(sys.argv[1])
batch = np.tile(np.eye(side), (runtime.width(side, 64), 1, 1))
again = lambda _, x: jax.numpy.linalg.cholesky(x)
factorise = jax.jit(lambda x: jax.lax.fori_loop(0, 50, again, x))
runtime.map_chunks(factorise, [batch] * 64)
"""


@pytest.mark.slow
def test_work_is_dealt_over_all_devices_and_gives_the_same_numbers(tmp_path):
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": "2", "JAX_PLATFORMS": "cpu"}
    words = [sys.executable, "-c", ON_TWO_DEVICES, tmp_path / "pf.npy"]
    subprocess.run(words, env=environment, cwd=ROOT, check=True)
    with runtime.float64():
        alone = infer(small_study(), 0).estimates.pf
    np.testing.assert_allclose(np.load(tmp_path / "pf.npy"), alone, rtol=1e-9)


@pytest.mark.slow
@pytest.mark.usefixtures("float64")
@pytest.mark.parametrize("estimator", ["subset", "average"])
def test_the_accelerators_programs_lower_for_cuda_with_no_callback(monkeypatch, estimator):
    calls, study = {}, small_study(learned=True, estimator=estimator)
    on_cpu = infer(study, 0).estimates.pf

    def watch(module, name):
        real = getattr(module, name)

        def watched(*arguments, **options):
            calls[real] = arguments, options
            return real(*arguments, **options)

        monkeypatch.setattr(module, name, watched)

    watch(driver, "advance")
    watch(pathwise if estimator == "subset" else averaged, "estimate")
    monkeypatch.setattr(runtime, "on_cpu", lambda: False)
    # These programs still run on a CPU here, where a wider batch of solves can hang jaxlib.
    monkeypatch.setattr(runtime, "width", lambda _, most, *__: min(most, 4))
    wide = infer(study, 0).estimates.pf
    assert abs(np.log(wide).mean() - np.log(on_cpu).mean()) < 4 * np.log(wide).std() / 64**0.5
    assert len(calls) == 2
    for program, (arguments, options) in calls.items():
        lowered = (
            program.jitted.trace(*arguments, **options)
            .lower(lowering_platforms=("cuda",))
            .as_text()
        )
        assert "callback" not in lowered
        assert "lapack" not in lowered


def test_compiled_code_is_not_kept_in_a_folder_that_others_can_write(tmp_path):
    tmp_path.chmod(0o777)
    script = "import jax, bayes_pf.numerics.compile_cache as r; r.keep_compiled_code()\n"
    script += "print(jax.config.jax_compilation_cache_dir)"
    environment = os.environ | {"BAYES_PF_CACHE": str(tmp_path)}
    assert (
        subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
        == "None\n"
    )
    assert jax.config.jax_compilation_cache_dir


def test_a_cache_entry_that_was_cut_short_is_dropped(tmp_path):
    jax.jit(lambda x: x + 1)(1.0)
    entry = next(Path(jax.config.jax_compilation_cache_dir).glob("*-cache")).read_bytes()
    whole, short, empty = (tmp_path / f"jit_f-{digit * 64}-cache" for digit in "123")
    for path in (whole, short, empty):
        path.write_bytes(entry)
    compile_cache.drop_damaged(tmp_path)
    short.write_bytes(entry[:-20])
    empty.write_bytes(b"")
    compile_cache.drop_damaged(tmp_path)
    assert list(tmp_path.glob("*-cache")) == [whole]


@pytest.mark.parametrize("runs", [25, 46, 100])
def test_batches_of_factorisations_on_every_core_do_not_hang(runs):
    done = subprocess.run([sys.executable, "-c", FACTORISE, str(runs)], timeout=60)
    assert done.returncode == 0


@pytest.mark.usefixtures("float64")
def test_an_accelerators_batches_grow_with_its_memory(monkeypatch):
    outer = infer(small_study(learned=True), 0).outer

    def together(gigabytes, points=512):
        monkeypatch.setattr(runtime, "accelerator_bytes", lambda: gigabytes * 2**30)
        return Batching.of(outer, points).together

    assert Batching.of(outer, 512).together is None
    assert 16 < together(2) == together(8) // 4 < together(60) == 512
    assert together(8, points=5120) < together(8) / 4


@pytest.mark.slow
@pytest.mark.usefixtures("float64")
def test_a_wide_batch_gives_each_draw_the_pf_that_it_has_alone(monkeypatch):
    failure = {"when": "output > 4 or a < -4"}
    inference = infer(small_study(learned=True, failure=failure), 0)
    # All in one chunk, since jaxlib can hang on wide solves only when every core has one.
    monkeypatch.setattr(Batching, "of", lambda *_: Batching(chunk=128, together=128))
    wide = inference.pf_under(Change()).pf
    # Another order of sums now and then flips one step of a search.
    assert np.isclose(wide, inference.estimates.pf, rtol=1e-6).mean() > 0.8
    assert np.abs(np.log10(wide / inference.estimates.pf)).max() < 1


def test_blas_keeps_to_one_thread_only_while_ours_fill_the_cores():
    def threads(_=None):
        return max(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")

    with threadpool_limits(2, "blas"):
        with runtime.meanwhile(lambda: runtime.map_chunks(threads, [0, 1])) as waiting:
            assert waiting() == [1, 1]
            assert threads() == 1
        assert threads() == 2
