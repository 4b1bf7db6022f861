"""The NumPyro model of the ranges and the other hyperparameters, with α and β integrated out."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist

from bayes_pf.errors import InputError
from bayes_pf.numerics.runtime import Array
from bayes_pf.surrogate import kriging, lanes, likelihoods, warp
from bayes_pf.surrogate.covariance import Form, Hyper
from bayes_pf.surrogate.training import Training

# The Normal prior, as (mean, sd), of each hyperparameter other than the ranges.
PRIORS = {
    "log_linear": (1.0, 3.0),
    "log_quadratic": (0.0, 3.0),
    "log_noise": (-6.0, 3.0),
    "bend": (0.0, 1.0),
    "growth": (1.0, 0.75),
}


class NormalRanges(NamedTuple):
    tau: Array
    nu2: Array
    shared: Array

    def sample(self, inputs: int) -> Array:
        scores = numpyro.sample("range_scores", dist.Normal().expand([inputs]).to_event())
        # Stretching their mean adds a shift common to all, without another dimension to sample.
        stretch = jnp.sqrt(self.nu2 + inputs * self.shared) - jnp.sqrt(self.nu2)
        return self.tau + jnp.sqrt(self.nu2) * scores + stretch * scores.mean()


class PenalisedRanges(NamedTuple):
    """Its posterior mode is the penalised REML estimate."""

    penalty: Array

    def sample(self, inputs: int) -> Array:
        theta = numpyro.sample("ranges", dist.ImproperUniform(dist.constraints.real, (), (inputs,)))
        numpyro.factor("penalty", -self.penalty * likelihoods.roughness(theta))
        return theta


@jax.tree_util.register_static
@dataclass(frozen=True)
class CustomRanges:
    """The user's NumPyro model, from the number of inputs to their log ranges."""

    model: Callable[[int], Any]

    def sample(self, inputs: int) -> Array:
        theta = numpyro.handlers.scope(self.model, "prior")(inputs)
        if getattr(theta, "shape", None) != (inputs,):
            raise InputError(
                f"method.range_prior: the model must return an array of the {inputs} log ranges, "
                f"but returned {getattr(theta, 'shape', theta)}."
            )
        return theta


def extras(form: Form) -> list[str]:
    wanted = (form.polynomial, form.polynomial, form.noise, form.learned_warp, form.growth)
    return [name for name, needed in zip(PRIORS, wanted, strict=True) if needed]


@dataclass(frozen=True)
class RangeModel:
    form: Form
    along_lanes: bool = False

    def __call__(self, training: Training, priors: Any, ranges: Any, left_out: Array) -> None:
        """`left_out` is a run's index in cross-validation, and otherwise None."""
        hyper = {"theta": numpyro.deterministic("theta", ranges.sample(training.points.shape[1]))}
        for name in extras(self.form):
            mean, sd = priors[name]
            score = numpyro.sample(f"{name}_score", dist.Normal())
            hyper[name] = numpyro.deterministic(name, mean + sd * score)
        if left_out is not None:
            training = training._replace(used=training.used.at[left_out].set(0.0))
        numpyro.factor("runs", self._log_likelihood(training, hyper))

    def _log_likelihood(self, training: Training, hyper: Hyper) -> Array:
        if self.along_lanes:
            evidence = lanes.evidence(self.form, training, hyper)
        else:
            evidence = kriging.fit(self.form, training, hyper).evidence
        log_likelihood = -likelihoods.bayes(evidence)
        if self.form.learned_warp:
            # Box and Cox's power of the Jacobian leaves the warp's own scale without effect.
            log_jacobian = warp.log_slope(training.outputs, hyper["bend"]) @ training.used
            log_likelihood += evidence.dof / evidence.runs * log_jacobian
        return log_likelihood
