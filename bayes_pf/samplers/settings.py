"""The settings of the chains. This module imports no JAX, so that a study is checked at once."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from bayes_pf.files.keys import Positive, Section

_MOST_CHAINS = 64
_MOST_STEPS = 20_000_000
_MOST_KEPT_DRAWS = 400_000


class Chains(Section):
    """How long the chains run, and how adaptive Metropolis adapts."""

    count: Annotated[int, Field(ge=1, le=_MOST_CHAINS)] = 8
    """The number of chains."""
    steps: Annotated[int, Field(ge=1, le=_MOST_STEPS)] = 10_000
    """The length of each, the paper's t."""
    adapt_after: Annotated[int, Field(ge=0, le=_MOST_STEPS)] = 500
    """The steps before the proposal adapts, the paper's t0."""
    adapt_every: Annotated[int, Field(ge=1, le=_MOST_STEPS)] = 10
    """The steps between its updates, the paper's t1."""
    thin: Annotated[int, Field(ge=1)] = 10
    """One state in so many is kept, the paper's t2."""
    scale: Positive | None = None
    """The proposal's scale s_d; 2.4²/d if unset."""
    epsilon: Positive = 1e-8
    """What is added to the diagonal of the proposal's covariance."""
    burn_in: Annotated[float, Field(ge=0, lt=1)] = 0.3
    """The share of each chain that is dropped."""
    first_step: Positive | None = None
    """The first proposal's standard deviation; half the root of s_d if unset."""
    self_tuning: bool = True
    """Whether to steer the acceptance rate, and let early states fade."""
    ess: Annotated[int, Field(ge=0)] = 400
    """The chains grow longer until they reach this ESS; 0 keeps the length fixed."""
    max_steps: Annotated[int, Field(ge=1, le=_MOST_STEPS)] = 320_000
    """The length at which that stops."""

    @model_validator(mode="after")
    def _check_kept(self) -> Self:
        kept = int(self.steps // self.thin * (1 - self.burn_in))
        if kept < 4:
            raise ValueError(
                f"these settings keep {kept} draws a chain. Raise steps, or thin less."
            )
        if kept * self.count > _MOST_KEPT_DRAWS:
            raise ValueError(
                f"these settings keep more draws than the limit of {_MOST_KEPT_DRAWS:,}. "
                "Raise thin."
            )
        return self
