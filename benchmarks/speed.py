"""Our speed beside the peers', in one run: python -m benchmarks.speed [PART...]

On a machine with a GPU, the same command times ours there.
"""

import tempfile
from functools import partial
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
from threadpoolctl import threadpool_limits

import bayes_pf
from bayes_pf.inputs.posterior import learn_inputs
from bayes_pf.numerics import runtime
from bayes_pf.reliability.outer_draws import OuterDraws
from bayes_pf.reliability.outer_loop import Inner, run_inner
from bayes_pf.samplers.diagnostics import ess
from bayes_pf.surrogate import crossval
from bayes_pf.surrogate.fit import fit_surrogate
from bayes_pf.surrogate.model import NormalRanges
from bayes_pf.surrogate.problem import KrigingProblem
from benchmarks import baseline, peers
from benchmarks.harness import choose_parts, print_table, run_python
from benchmarks.peers import timed
from benchmarks.problems import normal

ROOT = Path(__file__).parents[1]
CAPSULE = ROOT / "models/capsule"
STUDY = bayes_pf.load_study(ROOT / "tests/fixtures/reference")
PROBLEM = KrigingProblem.of(STUDY)
PLAIN = baseline.Kriging(PROBLEM.training.points, STUDY.runs.outputs)
TAU, NU2 = 1.25, 0.259
SEEDS = 20
RNG = np.random.default_rng(0)


def warm(work, repeats=3):
    """The result and the median seconds, after a run that compiles."""
    found = work()
    return found, float(np.median([timed(work)[1] for _ in range(repeats)]))


def ranges(**options):
    return fit_surrogate(PROBLEM, STUDY.with_method(**options).method, 0).chains["theta"]


def chain() -> None:
    posterior, start = PLAIN.log_posterior(TAU, NU2), np.full(15, TAU)
    plain = warm(lambda: baseline.metropolis(posterior, start, RNG, 20_000))[1] / 20_000
    rows = [["NumPy, 1 chain", f"{1e6 * plain:.1f}", ""]]
    for count in (8, 32):
        ours = warm(lambda count=count: ranges(chains={"count": count}))[1] / (count * 100_000)
        rows.append([f"Ours, {count} chains", f"{1e6 * ours:.2f}", f"{plain / ours:.0f}×"])
    print_table(["Range chain", "µs a step", "Gain"], rows)


def samplers() -> None:
    density, starts = peers.jax_log_density(PLAIN, TAU, NU2), RNG.normal(TAU, 0.3, (8, 15))
    found = {"Our adaptive Metropolis": warm(ranges)}
    covariance = np.cov(found["Our adaptive Metropolis"][0].reshape(-1, 15).T)
    found["NumPyro's NUTS"] = peers.numpyro_nuts(density, starts)
    found["BlackJAX's random walk"] = peers.blackjax_walk(density, starts, covariance)
    found["emcee"] = peers.emcee_ensemble(density, starts)
    rows = [
        [name, f"{ess(x).min():,.0f}", f"{s:.1f}", f"{ess(x).min() / s:,.0f}"]
        for name, (x, s) in found.items()
    ]
    print_table(["Sampler", "Lowest ESS", "Seconds", "ESS a second"], rows)


def algorithm_3() -> None:
    method, limit = STUDY.method, STUDY.failure.limit
    inputs = learn_inputs(STUDY, 0).draws(2000)
    surrogates = {STUDY.runs.output: fit_surrogate(PROBLEM, method, 0)}
    outer = OuterDraws.draw(STUDY, surrogates, inputs, 2000, 0)
    each = [
        baseline.learn_input(s.family, np.array(s.data), RNG, 5000) for s in STUDY.inputs.values()
    ]

    def points(draw, count):
        return PROBLEM.units.scale_points(np.column_stack([one(draw, count) for one in each]))

    given = PLAIN, outer.paths.hyper["theta"][:, 0], points, limit
    found = {
        "Ours": warm(lambda: run_inner(outer, RNG, Inner()).pf),
        "NumPy": warm(lambda: baseline.algorithm_3(*given)),
        "OpenTURNS": warm(lambda: peers.openturns_algorithm_3(*given, 200, 1000)),
    }
    each_point = {name: 1e3 * seconds / len(pf) for name, (pf, seconds) in found.items()}
    rows = [
        [
            name,
            f"{micros:.2f}",
            f"{micros / each_point['Ours']:.1f}×",
            f"{np.median(found[name][0]):.1e}",
        ]
        for name, micros in each_point.items()
    ]
    print_table(["Algorithm 3", "µs a point", "Our gain", "Median Pf"], rows)


def algorithm_2() -> None:
    nu2, tau = np.meshgrid([NU2, 2 * NU2], TAU + np.array([-0.5, -0.25, 0, 0.125, 0.25]))
    grid = NormalRanges(tau.ravel(), nu2.ravel(), np.zeros(10))

    def ours(**cv):
        method = STUDY.with_method(cv=cv).method
        return warm(lambda: crossval.score_priors(PROBLEM, grid, method, 0), repeats=1)

    plain = (
        50
        * timed(lambda: [baseline.algorithm_2_fold(PLAIN, r, TAU, NU2, RNG) for r in range(5)])[1]
    )
    (exact, exact_seconds), (short, short_seconds) = ours(exact=True), ours()
    truth = ours(exact=True, steps=40_000)[0].errors.sum(axis=1)
    rows = [["NumPy, from 5 folds of 250", f"{plain:.0f}", "", "", "", ""]]
    for name, found, seconds in (
        ("Exact", exact, exact_seconds),
        ("Shortcut", short, short_seconds),
    ):
        error = np.sqrt(np.mean((found.monte_carlo / truth) ** 2))
        gap = np.abs(found.errors.sum(axis=1) / truth - 1).max()
        rows.append(
            [
                name,
                f"{seconds:.2f}",
                f"{plain / seconds:.0f}×",
                f"{error:.2%}",
                f"{gap:.1%}",
                found.refits,
            ]
        )
    print_table(
        ["Algorithm 2", "Seconds", "Gain", "MC error", "Worst gap to long refits", "Refits"], rows
    )
    costs = [
        s * np.mean(f.monte_carlo**2) for f, s in ((exact, exact_seconds), (short, short_seconds))
    ]
    print(f"At equal Monte Carlo error, the shortcut is {costs[0] / costs[1]:.1f}× faster.")


def whole_study() -> None:
    rows = []
    for chains in (1, 8):
        script = ["-m", "benchmarks.baseline", CAPSULE, chains]
        rows.append(
            [
                f"NumPy, {chains} of each chain, no report",
                *run_python(*script, cache=""),
            ]
        )
    for preset in ("paper", "calibrated"):
        with tempfile.TemporaryDirectory() as folder:
            words = ["-m", "bayes_pf", "run", CAPSULE, "--preset", preset, "--out", f"{folder}/out"]
            rows += [
                [f"Ours, {preset}, {run}", *run_python(*words, cache=folder)]
                for run in ("cold", "second run")
            ]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "study.toml").write_text("[falure]")
        rows.append(
            ["A misspelt key", *run_python("-m", "bayes_pf", "run", folder, cache="", check=False)]
        )
    rows.append(["--help", *run_python("-m", "bayes_pf", "--help", cache="")])
    print_table(["Capsule", "Seconds"], [[name, f"{seconds:.1f}"] for name, seconds, _ in rows])


def direct() -> None:
    """`estimate_pf` beside OpenTURNS's subset simulation, with its sample sized for our error."""
    rows = []
    for name, (limit_state, dims, exact) in peers.LIMIT_STATES.items():
        inputs = {f"x{at}": normal() for at in range(dims)}
        for xp in (np, jnp):
            function = partial(limit_state, xp)
            ours = [
                timed(partial(bayes_pf.estimate_pf, function, inputs, seed=seed))
                for seed in range(SEEDS + 1)
            ]
            error = _rms([found.pf for found, _ in ours], exact)
            with jax.enable_x64(True):
                called = function if xp is np else jax.jit(function)
                theirs = partial(peers.openturns_subset, called, dims)
                points = (
                    10_000 * (_rms([theirs(10_000, s) for s in range(SEEDS)], exact) / error) ** 2
                )
                seconds = [timed(partial(theirs, points, seed))[1] for seed in range(3)]
            again = np.median([seconds for _, seconds in ours[1:]])
            times = (f"{x:.2f}" for x in (ours[0][1], again, np.median(seconds)))
            rows.append([name, xp.__name__, f"{error:.1%}", *times, f"{points:,.0f}"])
    header = ["Ours, first call", "Ours, again", "OpenTURNS", "Its points a level"]
    print_table(["Limit state", "In", "Error", *header], rows)


def _rms(estimates, exact) -> float:
    return float(np.sqrt(np.mean((np.divide(estimates, exact) - 1) ** 2)))


if __name__ == "__main__":
    parts = (chain, samplers, algorithm_3, algorithm_2, whole_study, direct)
    with runtime.float64(), threadpool_limits(1, "blas"):  # as in baseline.py
        choose_parts(__doc__, {part.__name__: part for part in parts})
