import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from bayes_pf import InputError, add_runs, build_study, first_runs, next_runs
from bayes_pf.study.study import with_runs
from tests.support import NAMES, POINTS, STANDARD, analyse, curved, small_study


def unrun(**inputs):
    given = dict.fromkeys(NAMES, STANDARD) | inputs
    return build_study(
        inputs=given, failure={"above": 4.0, "target": 1e-6}, method={"outer_draws": 128}
    )


def strata(levels):
    return sorted((levels * len(levels)).astype(int))


def test_the_papers_design_is_a_latin_hypercube_at_the_mles():
    data = [612.0, 655.0, 631.0]
    points = first_runs(unrun(a={"family": "weibull", "data": data}), 25, widen=False)
    fitted = stats.weibull_min(*stats.weibull_min.fit(data, floc=0))
    assert strata(fitted.cdf(points[:, 0])) == strata(stats.norm.cdf(points[:, 1])) == [*range(25)]


def test_the_default_design_reaches_the_tails_within_bounds():
    uniform = {"family": "uniform", "low": 2, "high": 4}
    points = first_runs(unrun(b=STANDARD | {"bounds": [-1, np.inf]}, c=uniform), 25)
    assert points[:, 0].min() < -4 < 4 < points[:, 0].max()
    assert points[:, 1].min() > -1
    assert strata((points[:, 2] - 2) / 2) == [*range(25)]
    with pytest.raises(InputError, match=r"inputs\.a: its bounds"):
        first_runs(unrun(a=STANDARD | {"bounds": [50, 60]}), 25)


@pytest.mark.slow
def test_the_next_runs_lie_apart_near_the_limit_and_narrow_pf():
    inputs = dict.fromkeys(NAMES, STANDARD | {"bounds": [-9, 3.5]})
    study = small_study(inputs=inputs, failure={"above": 4.0, "target": 1e-6})
    points = next_runs(study, 5)
    assert points.max() <= 3.5
    assert np.abs(curved(points) - 4).max() < 1
    assert np.sort(np.linalg.norm(points[:, None] - points, axis=-1))[:, 1].min() > 0.3
    before, after = analyse(study), analyse(with_runs(study, points, curved(points)))
    assert np.log(after.pf).std() < 0.7 * np.log(before.pf).std()


@pytest.mark.slow
def test_the_loop_saves_each_run_resumes_compiles_once_and_stops_by_itself(tmp_path, compiled):
    calls, file = [], tmp_path / "runs.csv"

    def simulator(x):
        calls.append(x)
        if len(calls) == 14:
            raise KeyboardInterrupt
        return x[:, 0] + 0.05 * x[:, 1] ** 2

    with pytest.raises(KeyboardInterrupt):
        add_runs(unrun(), simulator, budget=32, save_to=file)
    assert len(file.read_text().splitlines()) == 1 + 13
    compiled.clear()
    study = add_runs(unrun(), simulator, budget=32, save_to=file)
    assert not compiled
    assert len(study.runs.outputs) == len(calls) - 1 < 32
    assert "less than ±10%" in study.notes[-1]
    exact = stats.norm.expect(lambda b: stats.norm.sf(4 - 0.05 * b**2))
    assert analyse(study).summary["pf"]["mean"] == pytest.approx(exact, rel=0.1)


@pytest.mark.slow
def test_a_loop_that_never_reaches_failure_claims_no_precision():
    study = add_runs(unrun().with_failure(above=400.0), lambda x: x.sum(axis=1), budget=32)
    assert "only bounded" in study.notes[-1]


def test_the_loop_leaves_the_simulator_its_own_precision():
    kinds = []

    def simulator(x):
        kinds.append(jnp.asarray(x).dtype)
        return curved(x)

    add_runs(unrun(), simulator, budget=5)
    assert kinds == [jnp.asarray(1.0).dtype] * 5


def test_a_crashed_run_stops_the_loop_and_a_strangers_file_is_kept(tmp_path):
    file = tmp_path / "runs.csv"
    for words in ("may be one that fails", "no value of 'output'"):
        with pytest.raises(InputError, match=words):
            add_runs(unrun(), lambda x: np.nan, budget=20, save_to=file)
    file.write_text("mine")
    with pytest.raises(InputError, match="not a file of this study's runs"):
        add_runs(unrun(), curved, budget=20, save_to=file)
    assert file.read_text() == "mine"


def test_resuming_does_not_count_a_noisy_simulators_replicates_twice(tmp_path):
    points = np.vstack([POINTS, POINTS[:1]])
    study = small_study(points, np.arange(21.0), noise=True)
    for _ in range(2):
        found = add_runs(study, curved, budget=21, save_to=tmp_path / "runs.csv")
    assert len(found.runs.outputs) == 21
