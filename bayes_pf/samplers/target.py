"""A NumPyro model, seen as a log density on one flat, unconstrained vector."""

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from numpyro import handlers
from numpyro.distributions import ImproperUniform, biject_to
from numpyro.infer.util import constrain_fn, potential_energy

from bayes_pf.errors import InputError
from bayes_pf.numerics import runtime
from bayes_pf.numerics.normals import as_key, raw_keys
from bayes_pf.numerics.programs import program, shapes_of
from bayes_pf.numerics.runtime import Array

Sites = tuple[tuple[str, tuple[int, ...]], ...]

# NumPyro keeps its effect handlers on one global stack, so threads must take turns to run a model.
TRACING = threading.RLock()


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Target:
    """The posteriors `model(*shared, *per_problem)`: one *problem* for each row of `per_problem`.

    The model is static and the rest is data, so all targets of one shape share compiled code.
    """

    model: Callable[..., Any] = field(metadata={"static": True})
    sites: Sites = field(metadata={"static": True})
    shared: tuple[Any, ...]
    per_problem: tuple[Any, ...]
    centre: Array  # (d,): the unconstrained sites are centre + spread * position
    spread: Array
    # The sites along which the density has flat stretches and kinks, where a gradient misleads.
    kinked: tuple[str, ...] = field(default=(), metadata={"static": True})
    is_slow: bool = field(default=False, metadata={"static": True})  # to evaluate

    @property
    def dims(self) -> int:
        return len(self.centre)

    @property
    def is_kinked(self) -> np.ndarray:
        """For each coordinate of a position, whether its site is among the `kinked`."""
        sizes = [math.prod(shape) for _, shape in self.sites]
        return np.repeat([name in self.kinked for name, _ in self.sites], sizes)

    @property
    def problems(self) -> int:
        return next((len(leaf) for leaf in jax.tree.leaves(self.per_problem)), 1)

    @property
    def args(self) -> tuple[Any, ...]:
        return (*self.shared, *self.per_problem)

    def rows(self, problems: Array | int) -> "Target":
        return replace(self, per_problem=runtime.take(self.per_problem, problems))

    def each(self, function: Callable[..., Any], *per_row: Any) -> Any:
        """`function(one problem, *one row)`, vmapped over the problems."""

        def of_problem(per_problem: Any, *row: Any) -> Any:
            return function(replace(self, per_problem=per_problem), *row)

        rows = (self.per_problem, *per_row)
        if len(jax.tree.leaves(rows)[0]) > 1:
            return jax.vmap(of_problem)(*rows)
        # Under vmap, a kernel would take both sides of each of its branches.
        return jax.tree.map(
            lambda leaf: jnp.asarray(leaf)[None], of_problem(*runtime.take(rows, 0))
        )

    def unflatten(self, position: Array) -> dict[str, Array]:
        ends = np.cumsum([math.prod(shape) for _, shape in self.sites])
        parts = jnp.split(self.centre + self.spread * position, ends[:-1])
        return {
            name: part.reshape(shape) for (name, shape), part in zip(self.sites, parts, strict=True)
        }

    def flatten(self, values: dict[str, Array]) -> Array:
        flat = jnp.concatenate([jnp.ravel(values[name]) for name, _ in self.sites])
        return (flat - self.centre) / self.spread

    def log_density(self, position: Array) -> Array:
        with TRACING:
            return -potential_energy(self.model, self.args, {}, self.unflatten(position))

    def constrain(self, position: Array) -> dict[str, Array]:
        """The model's own sites at this position, the deterministic ones too."""
        values = self.unflatten(position)
        with TRACING:
            return constrain_fn(self.model, self.args, {}, values, return_deterministic=True)


def make_target(
    model: Callable[..., Any], shared: tuple[Any, ...] = (), per_problem: tuple[Any, ...] = ()
) -> Target:
    """A target with no rescaling, for a model whose unconstrained sites are already of order 1."""
    args = (*shared, *runtime.take(per_problem, 0))
    shapes = shapes_of(_prior_draw, np.zeros(2, "uint32"), args, model=model)
    if not shapes:
        raise InputError("the model samples nothing. Give it a site of numpyro.sample without obs.")
    sites = tuple(shapes.items())
    dims = sum(math.prod(shape) for _, shape in sites)
    return Target(model, sites, shared, per_problem, np.zeros(dims), np.ones(dims))


def standardised(target: Target) -> Target:
    """Rescale a user's model, so that positions count prior spreads from the prior's median."""
    first = target.rows(0)
    keys = raw_keys(np.random.default_rng(0), 256)
    draw = jax.vmap(lambda key: first.flatten(_prior_draw(key, first.args, model=first.model)))
    low, centre, high = np.quantile(np.asarray(jax.jit(draw)(keys)), [0.25, 0.5, 0.75], axis=0)
    return replace(target, centre=centre, spread=np.where(high > low, (high - low) / 1.35, 1.0))


def constrain_all(target: Target, positions: np.ndarray) -> dict[str, np.ndarray]:
    """The model's sites at positions of shape (problems, ..., d), with the same leading axes."""
    flat = positions.reshape(-1, target.dims)
    problem = np.arange(len(flat)) // (len(flat) // target.problems)
    values = runtime.map_rows(
        lambda rows: _constrain(target.rows(problem[rows]), flat[rows]), len(flat), 2048
    )
    return {
        name: value.reshape(*positions.shape[:-1], *value.shape[1:])
        for name, value in values.items()
    }


@program
def _constrain(target: Target, positions: Array) -> dict[str, Array]:
    return target.each(Target.constrain, positions)


def _prior_draw(
    key: Array, args: tuple[Any, ...], *, model: Callable[..., Any]
) -> dict[str, Array]:
    """One unconstrained draw of each latent site. An improper prior gives 0."""

    def fill_improper(site: dict[str, Any]) -> Array | None:
        prior: Any = site["fn"] if site["type"] == "sample" else None
        while hasattr(prior, "base_dist"):
            prior = prior.base_dist
        if not isinstance(prior, ImproperUniform) or site["is_observed"]:
            return None
        transform = biject_to(site["fn"].support)
        return transform(jnp.zeros(transform.inverse_shape(site["fn"].shape())))

    seeded = handlers.seed(model, as_key(key))
    with TRACING:
        trace = handlers.trace(handlers.substitute(seeded, substitute_fn=fill_improper)).get_trace(
            *args
        )
    draws = {}
    for name, site in trace.items():
        if site["type"] == "sample" and not site["is_observed"]:
            if site["fn"].support.is_discrete:
                raise InputError(f"the model's site '{name}' is discrete. Sum it out of the model.")
            draws[name] = biject_to(site["fn"].support).inv(site["value"])
    return draws
