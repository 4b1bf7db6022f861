import os

import jax
import pytest
from hypothesis import settings

import bayes_pf
from bayes_pf.numerics import compile_cache, runtime
from tests import support

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")

# Compiling is most of the suite's time. LLVM's lighter passes give the same numbers sooner.
os.environ.setdefault("XLA_FLAGS", "--xla_backend_optimization_level=1")


@pytest.fixture(scope="session", autouse=True)
def _own_cache(tmp_path_factory):
    """Workers and the commands that they start share compiled code, but not the user's cache."""
    base = tmp_path_factory.getbasetemp()
    shared = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    os.environ.setdefault("BAYES_PF_CACHE", str(shared / "compiled"))
    compile_cache.keep_compiled_code()


@pytest.fixture(autouse=True)
def _retry_at_once(monkeypatch):
    """The test of the wait gives its own."""
    monkeypatch.setattr("bayes_pf.simulation.solver_runner._RETRY_WAIT", 0)
    monkeypatch.setattr("bayes_pf.simulation.solver_runner._WAIT_FOR_LICENCE", 0)


@pytest.fixture
def float64():
    with runtime.float64():
        yield


@pytest.fixture
def compiled():
    """The names of the programs that any thread compiles. `jax.log_compiles` sees only its own."""
    names = []

    def listen(event, _, **about):
        if event.endswith("backend_compile_duration"):
            names.append(about["fun_name"])

    jax.monitoring.register_event_duration_secs_listener(listen)
    yield names
    jax.monitoring.unregister_event_duration_listener(listen)


@pytest.fixture(scope="session")
def reference():
    return bayes_pf.load_study(support.REFERENCE)


@pytest.fixture(scope="session")
def small_result():
    return support.analyse(support.small_study(learned=True))
