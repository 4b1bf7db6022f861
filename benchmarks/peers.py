"""Other people's tools on our problems, each set up as its own documentation advises."""

import time

import numpy as np
from scipy import stats

from benchmarks.problems import REFERENCE

CHAINS = 8


def timed(work):
    began = time.perf_counter()
    return work(), time.perf_counter() - began


def jax_log_density(model, tau, nu2):
    import jax.numpy as jnp
    from jax.scipy.linalg import solve_triangular

    def log_density(theta):
        factor = jnp.linalg.cholesky(jnp.exp(-model.gaps @ jnp.exp(-2 * theta)) + model.jitter)
        ones, outputs = solve_triangular(factor, model.columns, lower=True).T
        misfit = outputs @ outputs - (ones @ outputs) ** 2 / (ones @ ones)
        logs = jnp.log(ones @ ones) + (len(ones) - 1) * jnp.log(misfit)
        return -jnp.log(jnp.diag(factor)).sum() - logs / 2 - ((theta - tau) ** 2).sum() / (2 * nu2)

    return log_density


def _second_run(chain, starts):
    """Compiled once and run on every core, as ours is. Compiling is not timed."""
    import jax

    from bayes_pf.numerics import runtime

    program, keys = jax.jit(chain), jax.random.split(jax.random.key(0), len(starts))
    jax.block_until_ready(program(keys[0], starts[0]))
    draws, seconds = timed(
        lambda: runtime.map_chunks(lambda at: program(keys[at], starts[at]), range(len(starts)))
    )
    return np.array(draws), seconds


def numpyro_nuts(log_density, starts):
    import jax
    from numpyro.infer.hmc import hmc

    def chain(key, start):
        begin, step = hmc(lambda theta: -log_density(theta), algo="NUTS")
        state = begin(start, num_warmup=500, rng_key=key)
        return jax.lax.scan(lambda s, _: (step(s), s.z), state, length=2500)[1][500:]

    return _second_run(chain, starts)


def blackjax_walk(log_density, starts, covariance):
    """It does not adapt, so it is handed the posterior's covariance for free."""
    import blackjax
    import jax

    root = np.linalg.cholesky(2.4**2 / len(covariance) * covariance)
    walk = blackjax.additive_step_random_walk.normal_random_walk(log_density, root)

    def chain(key, start):
        def step(state, key):
            return walk.step(key, state)[0], state.position

        return jax.lax.scan(step, walk.init(start), jax.random.split(key, 100_000))[1][20_000::100]

    return _second_run(chain, starts)


def emcee_ensemble(log_density, starts):
    """With the compiled, vectorised density, and the moves that it advises for many dimensions."""
    import emcee
    import jax

    walkers = np.random.default_rng(0).normal(starts.mean(), 0.3, (64, starts.shape[1]))
    vectorised = jax.jit(jax.vmap(log_density))
    moves = [(emcee.moves.DEMove(), 0.8), (emcee.moves.DESnookerMove(), 0.2)]
    sampler = emcee.EnsembleSampler(
        *walkers.shape, lambda x: np.asarray(vectorised(x)), moves=moves, vectorize=True
    )
    state = sampler.run_mcmc(walkers, 50)
    _, seconds = timed(lambda: sampler.run_mcmc(state, 5000))
    return sampler.get_chain(discard=1000, thin=10).swapaxes(0, 1), seconds


def openturns_algorithm_3(model, thetas, sample_points, limit, draws, points):
    import openturns as ot

    given = ot.Sample(model.points), ot.Sample(model.outputs[:, None])
    basis, pf = ot.ConstantBasisFactory(model.points.shape[1]).build(), []
    for draw in range(draws):
        theta = thetas[draw % len(thetas)]
        residual = model.fit(theta)[3]
        amplitude = [np.sqrt(residual @ residual / (len(residual) - 1))]
        fitter = ot.GaussianProcessFitter(
            *given, ot.SquaredExponential(np.exp(theta) / 2**0.5, amplitude), basis
        )
        fitter.setOptimizeParameters(False)
        fitter.run()
        regression = ot.GaussianProcessRegression(fitter.getResult())
        regression.run()
        fitted, new = (
            ot.GaussianProcessConditionalCovariance(regression.getResult()),
            ot.Sample(sample_points(draw, points)),
        )
        mean, variance = map(
            np.ravel, (fitted.getConditionalMean(new), fitted.getConditionalMarginalVariance(new))
        )
        pf.append(stats.norm.sf(limit, mean, np.sqrt(variance)).mean())
    return np.array(pf)


def _linear(xp, x):
    return 5 - x.sum(axis=1) / 10**0.5


def _four_branch(xp, x):
    a, b = x.T
    curved = 3 + 0.1 * (a - b) ** 2 - xp.abs(a + b) / 2**0.5
    return xp.minimum(curved, 7 / 2**0.5 - xp.abs(a - b))


# Each is a function of an array library and of standard normal points, with its inputs and its Pf.
LIMIT_STATES = {
    "RP107": (_linear, 10, stats.norm.sf(5)),
    "four-branch": (_four_branch, 2, REFERENCE["four-branch"].exact),
}


def openturns_subset(limit_state, dims, points, seed) -> float:
    """With each level's points in one block, so that the function is called on whole arrays."""
    import openturns as ot

    ot.RandomGenerator.SetSeed(seed)
    function = ot.PythonFunction(
        dims, 1, func_sample=lambda x: np.asarray(limit_state(np.asarray(x)))[:, None]
    )
    output = ot.CompositeRandomVector(function, ot.RandomVector(ot.Normal(dims)))
    algorithm = ot.SubsetSampling(ot.ThresholdEvent(output, ot.LessOrEqual(), 0))
    algorithm.setMaximumOuterSampling(10)
    algorithm.setBlockSize(int(points) // 100 * 10)
    algorithm.run()
    return algorithm.getResult().getProbabilityEstimate()


def openturns_active(name, seed) -> dict:
    """The U function on subset simulation, from our own first design, and with our own budget."""
    import openturns as ot
    import openturns.experimental as experimental

    from bayes_pf import build_study, first_runs

    ot.Log.Show(ot.Log.NONE)
    problem, calls = REFERENCE[name], []
    mean, sd = np.array([[keys["mean"], keys["sd"]] for keys in problem.marginals]).T
    dims = len(mean)

    def limit_state(scores):
        calls.extend(scores)
        return problem.limit_state(mean + sd * np.array(scores))[:, None]

    function = ot.PythonFunction(dims, 1, func_sample=limit_state)
    study = build_study(inputs=problem.inputs, failure=problem.failure)
    design = ot.Sample((first_runs(study, dims + 10, seed=seed) - mean) / sd)
    covariance = ot.MaternModel([3.0] * dims, [1.0], 2.5)
    fitter = ot.GaussianProcessFitter(
        design, function(design), covariance, ot.ConstantBasisFactory(dims).build()
    )
    fitter.setOptimizationBounds(ot.Interval([0.1] * dims, [100.0] * dims))
    fitter.run()
    event = ot.ThresholdEvent(
        ot.CompositeRandomVector(function, ot.RandomVector(ot.Normal(dims))), ot.Less(), 0
    )
    subset = ot.SubsetSampling(event)
    subset.setMaximumOuterSampling(10)
    subset.setBlockSize(1000)
    algorithm = experimental.ActiveLearningReliabilityAlgorithm(
        fitter, subset, experimental.ActiveLearningUFunction(0.0, 2.0)
    )
    algorithm.setConvergenceCriterion(algorithm.PROBABILITY_UNCERTAINTY)
    algorithm.setConvergenceCriterionThreshold(0.2)  # the width of our ±10%
    algorithm.setMaximumIterations(120 - len(design))
    algorithm.setSimulationAlgorithmSeed(seed)
    try:
        algorithm.run()
    except TypeError:  # its subset simulation can end on a negative variance
        return {"calls": len(calls), "pf": np.nan}
    return {"calls": len(calls), "pf": algorithm.getResult().getProbabilityEstimate()}
