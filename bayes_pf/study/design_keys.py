"""The keys of [design]: which parameters to choose, and at what cost."""

from collections.abc import Mapping
from typing import Annotated, NamedTuple, Self

from pydantic import Field, model_validator

from bayes_pf import limits
from bayes_pf.errors import InputError
from bayes_pf.files.keys import Section, require_each_once
from bayes_pf.rule.parse import parse, parse_formula, require_known
from bayes_pf.rule.tree import Condition, Expression, RuleError, names_in

_COST_KEYS = ("minimise", "minimize", "maximise", "maximize")


class Design(Section):
    """Asks for the cheapest design that meets every target."""

    choose: Annotated[list[str], Field(min_length=1, max_length=limits.CHOSEN)]
    """The parameters to choose. Each needs a range or choices."""
    minimise: str | None = None
    """The cost, as a formula. An input or an output counts at the inputs' medians."""
    minimize: str | None = None
    """The same as `minimise`."""
    maximise: str | None = None
    """In place of `minimise`, a formula to make as large as possible."""
    maximize: str | None = None
    """The same as `maximise`."""
    description: Annotated[str, Field(max_length=200)] = ""
    """What the note calls that formula, such as "the mass"."""
    unit: Annotated[str, Field(max_length=limits.UNIT)] = ""
    """The unit of that formula."""
    subject_to: str | None = None
    """What must hold of any design, such as "width / wall <= 40 and wall <= width"."""
    least_saving: Annotated[float, Field(gt=0, lt=1)] = 0.01
    """Runs stop once more of them could save under this share of the cost."""
    most_broken: Annotated[float, Field(gt=0, le=0.9)] = 0.05
    """The largest share of parts that each `given` may break or reject."""

    @property
    def cost_key(self) -> str:
        return next(key for key in _COST_KEYS if getattr(self, key) is not None)

    @property
    def cost(self) -> str:
        return str(getattr(self, self.cost_key))

    @property
    def cost_name(self) -> str:
        return self.description or " ".join(self.cost.split())

    @property
    def sign(self) -> float:
        """+1 if the formula is minimised, and -1 if it is maximised."""
        return 1.0 if self.cost_key.startswith("min") else -1.0

    def without(self, names: Mapping[str, float]) -> "Design | None":
        """With these parameters no longer to be chosen; None if that leaves none."""
        left = [name for name in self.choose if name not in names]
        return self.changed(choose=left) if left else None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if sum(getattr(self, key) is not None for key in _COST_KEYS) != 1:
            raise ValueError('give exactly one cost: minimise = "…", or maximise = "…".')
        require_each_once(self.choose, "it chooses")
        return self


class DesignFormulas(NamedTuple):
    """The cost and the constraint, parsed."""

    cost: Expression
    constraint: Condition | None

    @classmethod
    def of(cls, design: Design, names: list[str], source: object) -> "DesignFormulas":
        """Raises InputError if either cannot be parsed, or uses another name than these."""
        key = design.cost_key
        try:
            require_known(cost := parse_formula(design.cost, names), names)
            if design.subject_to is None:
                return cls(cost, None)
            key = "subject_to"
            require_known(constraint := parse(design.subject_to, names), names)
        except RuleError as error:
            raise InputError(f"{source}: design.{key}: {error}") from None
        return cls(cost, constraint)

    @property
    def names(self) -> list[str]:
        return [name for part in self if part is not None for name in names_in(part)]
