"""An input with the user's own NumPyro model: `model(data)`, which observes `data` at one site."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from numpyro import handlers
from numpyro.distributions import Distribution, Unit, biject_to
from scipy import interpolate, special

from bayes_pf.errors import InputError
from bayes_pf.inputs.fitting import STAGE
from bayes_pf.inputs.learned import Learned, Tails
from bayes_pf.inputs.marginals import Marginal
from bayes_pf.numerics import runtime
from bayes_pf.numerics.runtime import Array
from bayes_pf.samplers.dilation import dilated
from bayes_pf.samplers.driver import Samples, sample, spread_over
from bayes_pf.samplers.kernels import kernel_named
from bayes_pf.samplers.target import TRACING, Target, make_target, standardised
from bayes_pf.study.input_keys import Input
from bayes_pf.study.method import Method

# Beyond these normal scores a cdf loses its precision, so the quantiles are extrapolated linearly.
_NODES = np.linspace(-7, 7, 57)
_MOST_DRAWS = 2000  # at most this many draws of each chain get a table of quantiles


def learn_custom(
    name: str, spec: Input, method: Method, rng: np.random.Generator
) -> tuple[Learned, Samples]:
    assert spec.model is not None
    samples = sample(
        custom_target(spec), kernel_named(method.sampler), method.chains, rng, name=STAGE
    )
    sites = {site: samples.sites[site][0] for site, _ in samples.target.sites}
    count = method.chains.count
    length = min(samples.positions.shape[2], _MOST_DRAWS)
    draws = {site: spread_over(values, count * length) for site, values in sites.items()}
    kept = {
        site: values.reshape(count, length, *values.shape[1:]) for site, values in draws.items()
    }
    marginal_of = partial(_marginal, name, spec.model, np.array(spec.data))

    @cache
    def tails() -> Tails:
        far, weights = dilated(samples, 0)
        flat = {site: far[site].reshape(weights.size, *far[site].shape[2:]) for site in sites}
        return Tails(marginal_of(flat), weights)

    return Learned(
        _scalar_sites(kept), marginal_of(draws), _scalar_sites(sites), tails=tails
    ), samples


def custom_target(spec: Input) -> Target:
    assert spec.model is not None
    return standardised(make_target(spec.model, shared=(np.array(spec.data),)))


def _scalar_sites(sites: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Sites of shape (chains, draws, ...), with each element under a name of its own."""
    return {
        name + (str(list(index)) if index else ""): value[(..., *index)]
        for name, value in sites.items()
        for index in np.ndindex(value.shape[2:])
    }


def _marginal(
    name: str, model: Callable[..., Any], data: np.ndarray, draws: dict[str, np.ndarray]
) -> Marginal:
    """The distribution of the model's observed site, under each draw of its other sites."""
    quantiles = jax.jit(jax.vmap(partial(_quantiles, name, model, data)))
    count = len(next(iter(draws.values())))
    table = runtime.map_rows(lambda rows: quantiles(runtime.take(draws, rows)), count, 128)
    if not np.isfinite(table).all() or (np.diff(table) < 0).any():
        raise InputError(
            f"inputs.{name}: its model's distribution has quantiles that are not finite and "
            "rising. Check its parameters, and its cdf or icdf."
        )

    def marginal(rows: np.ndarray, scores: np.ndarray) -> np.ndarray:
        curve = interpolate.PchipInterpolator(_NODES, table[rows], axis=1)
        inside = np.clip(scores, _NODES[0], _NODES[-1])
        return curve(inside) + curve(inside, 1) * (scores - inside)

    return Marginal(marginal)


def _quantiles(name: str, model: Callable[..., Any], data: Array, draw: dict[str, Array]) -> Array:
    with TRACING:
        trace = handlers.trace(handlers.substitute(handlers.seed(model, 0), draw)).get_trace(data)
    observed = [
        site["fn"]
        for site in trace.values()
        if site["type"] == "sample" and site["is_observed"] and not isinstance(site["fn"], Unit)
    ]
    while observed and type(observed[0]).__name__ in ("ExpandedDistribution", "Independent"):
        observed[0] = observed[0].base_dist
    if len(observed) != 1 or np.prod(observed[0].shape()) != 1:
        raise InputError(
            f"inputs.{name}: its model must observe the data at exactly one site, from one "
            'distribution of a single value: numpyro.sample("x", distribution, obs=data).'
        )
    for find in (observed[0].icdf, partial(_invert_cdf, observed[0])):
        try:
            return find(special.ndtr(_NODES)).ravel()
        except (NotImplementedError, ImportError):  # some of NumPyro's need another library
            continue
    raise InputError(f"inputs.{name}: its model's distribution has no cdf or icdf. Give it one.")


def _invert_cdf(distribution: Distribution, probabilities: Array) -> Array:
    """Find quantiles by bisection, on a sinh axis that spans many orders of magnitude."""

    def value(position: Array) -> Array:
        return biject_to(distribution.support)(jnp.sinh(position))

    def halve(_: int, ends: tuple[Array, Array]) -> tuple[Array, Array]:
        middle = (ends[0] + ends[1]) / 2
        under = distribution.cdf(value(middle)).ravel() < probabilities
        return jnp.where(under, middle, ends[0]), jnp.where(under, ends[1], middle)

    widest = jnp.full_like(probabilities, 80.0)
    return value(jax.lax.fori_loop(0, 48, halve, (-widest, widest))[1])
