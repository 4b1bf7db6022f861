"""Fit the surrogate as the method says: draws of its hyperparameters, given the runs."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from bayes_pf.numerics import progress, runtime
from bayes_pf.numerics.seeds import stream
from bayes_pf.samplers import posterior_mode
from bayes_pf.samplers.driver import Samples
from bayes_pf.samplers.target import Target, constrain_all
from bayes_pf.study.method import Method
from bayes_pf.study.study import Study
from bayes_pf.surrogate import reml
from bayes_pf.surrogate.choices import Choices, choose
from bayes_pf.surrogate.problem import KrigingProblem, problems_of
from bayes_pf.surrogate.surrogate import Surrogate

_LAPLACE_DRAWS = 250


def fit_surrogates(
    study: Study, outputs: Sequence[str], seed: int, earlier: Sequence[Surrogate] = ()
) -> dict[str, Surrogate]:
    """A surrogate for each output, by its name. Each is fitted independently of the others.

    `earlier` are those of the study's other requirements, any of which may serve again.
    """

    def surrogate_of(name: str, problem: KrigingProblem) -> Surrogate:
        same = (surrogate for surrogate in earlier if surrogate.problem.is_same_as(problem))
        number = study.runs.output_names.index(name)
        return next(same, None) or fit_surrogate(problem, study.method, seed, number)

    problems = problems_of(study, outputs)
    return {name: surrogate_of(name, problem) for name, problem in problems.items()}


def restored_surrogates(
    study: Study, draws: Mapping[str, Mapping[str, np.ndarray]]
) -> dict[str, Surrogate]:
    """Surrogates from stored draws: by output, arrays (chains, draws, ...) by their names."""
    surrogates = {}
    for name, problem in problems_of(study, list(draws)).items():
        # The surrogate of release 0.1.0 had no overrun.
        stored = {"overrun": np.zeros(draws[name]["theta"].shape[:2]), **draws[name]}
        surrogates[name] = Surrogate(
            problem, problem.hyper(stored), Choices(None, None, None, None)
        )
    return surrogates


def fit_surrogate(problem: KrigingProblem, method: Method, seed: int, number: int = 0) -> Surrogate:
    """`number` is the output's index, which gives each output a random stream of its own."""
    choices = choose(problem, method, seed)
    rng = stream(seed, "ranges", number)
    if method.ranges == "reml":
        assert choices.estimate is not None
        fixed = {
            name: np.asarray(value)[None, None] for name, value in choices.estimate.hyper.items()
        }
        return Surrogate(problem, fixed, choices)
    if method.ranges == "laplace":
        return Surrogate(problem, _laplace(problem, choices.ranges, method, rng), choices)
    samples = problem.sample(choices.ranges, method.sampler, method.chains, rng)
    return RangePosterior(problem, choices).surrogate(samples)


class RangePosterior(NamedTuple):
    """The posterior of one output's hyperparameters, for a caller that samples it by itself."""

    problem: KrigingProblem
    choices: Choices

    @property
    def target(self) -> Target:
        return self.problem.target(self.choices.ranges)

    @property
    def lanes(self) -> int:
        """How many chains can be run at once."""
        return self.problem.width(4)

    def surrogate(self, samples: Samples) -> Surrogate:
        chains = runtime.take(self.problem.hyper(samples.sites), 0)
        return Surrogate(self.problem, chains, self.choices, samples)


def range_posteriors(study: Study, outputs: Sequence[str], seed: int) -> dict[str, RangePosterior]:
    method = study.method.changed(ranges="posterior")
    return {
        name: RangePosterior(problem, choose(problem, method, seed))
        for name, problem in problems_of(study, outputs).items()
    }


def _laplace(
    problem: KrigingProblem, ranges: Any, method: Method, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    """Draws from the Gaussian that matches the posterior at its mode."""
    target = problem.target(ranges)
    with progress.stage("Fitting the surrogate"):
        mode = reml.climb(problem, target, np.zeros((1, target.dims)), lanes=1).positions[0]
        precision, axes = np.linalg.eigh(
            np.nan_to_num(posterior_mode.curvature(target, mode, lanes=1))
        )
    # In these coordinates the prior has precision 1, and no direction may be wider than the prior.
    root = axes / np.sqrt(np.maximum(precision, 1.0))
    normal = rng.standard_normal((1, method.chains.count, _LAPLACE_DRAWS, target.dims))
    return runtime.take(problem.hyper(constrain_all(target, mode + normal @ root.T)), 0)
