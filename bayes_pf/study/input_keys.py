"""The keys of one input, and of a stated correlation between two."""

import math
from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import (
    AfterValidator,
    AllowInfNan,
    Discriminator,
    Field,
    PrivateAttr,
    Tag,
    WithJsonSchema,
    model_validator,
)

from bayes_pf import limits
from bayes_pf.errors import listed
from bayes_pf.files.keys import Described, Positive, Section, Words
from bayes_pf.study import scipy_families
from bayes_pf.study.measured import Measured
from bayes_pf.study.method import PriorName, by_kind
from bayes_pf.tables import numbers

FiniteNumber = Annotated[float, Field(ge=-1e150, le=1e150)]
# In a study's file, these may be formulas of the parameters, which are worked out beforehand.
_OR_FORMULA = WithJsonSchema({"type": ["number", "string"]})
Stated = Annotated[FiniteNumber, _OR_FORMULA]
PositiveStated = Annotated[FiniteNumber, Field(gt=0), _OR_FORMULA]
ValueRange = Annotated[
    list[Annotated[float, AllowInfNan(), _OR_FORMULA]], Field(min_length=2, max_length=2)
]
CvRange = Annotated[
    list[PositiveStated],
    Field(min_length=2, max_length=2),
    WithJsonSchema({"type": ["number", "string", "array"]}),
]
Learnable = Literal["normal", "lognormal", "weibull", "gumbel"]

INDEPENDENCE = (
    'To declare two inputs independent, add [[correlations]], with between = ["…", "…"] and '
    "independent = true."
)
AUTO = "auto"
LEARNABLE: tuple[str, ...] = get_args(Learnable)
POSITIVE_FAMILIES = ("weibull", "lognormal")
# The parameters that the user gives for a known input of each family.
KNOWN_BY = {
    "normal": ("mean", "sd"),
    "lognormal": ("mean", "sd"),
    "gumbel": ("mean", "sd"),
    "weibull": ("shape", "scale"),
    "uniform": ("low", "high"),
}
_PARAMETERS = ("mean", "sd", "shape", "scale", "low", "high")
KNOWN_KEYS = (*_PARAMETERS, "parameters")
LEARNED_KEYS = ("data", "batches", "cv", "pool", "prior", "conjugate", "model")
NUMBER_KEYS = (*_PARAMETERS, "cv", "parameters", "truncate", "bounds", "characteristic")


def _kind_of_family(value: Any) -> str:
    if isinstance(value, list):
        return "<list>"
    return "<scipy>" if scipy_families.is_named(value) else "<word>"


def _inexact(text: str) -> str:
    if not numbers.is_inexact(text):
        raise ValueError(
            f'\'{text[:40]}\' is text. Write a number with no quotes; or ">700", "<3" or '
            '"79..80" for a value that is not known exactly.'
        )
    numbers.to_range(text, ".", settled=False)
    return text


FamilyKey = Annotated[
    Annotated[Literal[Learnable, "uniform", "auto"], Tag("<word>")]
    | Annotated[str, Field(pattern=r"^scipy\."), Tag("<scipy>")]
    | Annotated[list[Learnable], Field(min_length=1), Tag("<list>")],
    Discriminator(_kind_of_family),
]
Measurement = Annotated[
    Annotated[FiniteNumber, Tag("<number>")]
    | Annotated[str, AfterValidator(_inexact), Tag("<word>")],
    Discriminator(lambda value: "<word>" if isinstance(value, str) else "<number>"),
]


class Conjugate(Section):
    """Normal-inverse-gamma (m, c, a, b), or inverse-gamma (gamma, zeta), in the user's units."""

    m: float | None = None
    """The prior mean of a Normal's mean; by default, the data's."""
    c: Positive = 0.01
    """How many measurements that mean is worth."""
    a: Positive = 0.1
    """The shape of the variance's inverse-gamma."""
    b: Positive | None = None
    """Its scale; by default, scaled to the data."""
    gamma: Positive = 0.1
    """The shape of the inverse-gamma of a Weibull or a Gumbel."""
    zeta: Positive | None = None
    """Its scale; by default, scaled to the data."""


class NominalValue(Section):
    """A characteristic value that is stated, and is no fractile."""

    value: Stated
    """The value, in the input's unit."""


def _is_fractile(share: float) -> float:
    if not 1e-6 <= share <= 1 - 1e-6:
        raise ValueError(
            "a fractile lies between 0 and 1, as 0.05 does for 5%. For the value itself, write "
            f"{{ value = {share:g} }}."
        )
    return share


Characteristic = Annotated[
    Annotated[float, AfterValidator(_is_fractile), Tag("<number>")]
    | Annotated[NominalValue, Tag("<table>")],
    Discriminator(lambda value: "<table>" if by_kind(value) == "<table>" else "<number>"),
]


class Input(Described):
    """One input: known by its parameters, or learned from measurements."""

    family: FamilyKey | None = None
    """The family of its distribution; a list of those that it may be; or "auto"."""
    model: Callable[..., Any] | None = None
    """In Python, a NumPyro model in place of a family."""
    data: Annotated[list[Measurement], Field(max_length=limits.MEASUREMENTS)] | None = None
    """Its measurements, if they are not in the table: numbers, or as ">700", "<3" or "79..80"."""
    mean: Stated | None = None
    """The mean of a known normal, lognormal or Gumbel."""
    sd: PositiveStated | None = None
    """Its standard deviation."""
    shape: PositiveStated | None = None
    """The shape of a known Weibull."""
    scale: PositiveStated | None = None
    """Its scale."""
    low: Stated | None = None
    """The lower end of a uniform."""
    high: Stated | None = None
    """Its upper end."""
    prior: PriorName | None = None
    """This input's own prior."""
    conjugate: Conjugate = Conjugate()
    """The settings of the conjugate prior."""
    bounds: ValueRange = [-math.inf, math.inf]
    """The lowest and highest value for proposed runs. They do not change Pf."""
    batches: list[str | int] | None = None
    """The batch of each value in `data`. Pf is then that of a part from a new batch."""
    cv: CvRange | None = None
    """For a known input, its coefficient of variation, in place of `sd`. For a learned one, the
    range in which that lies, with a probability of 90%."""
    pool: Annotated[str, Field(min_length=1)] | None = None
    """A name that it shares with other inputs whose coefficients of variation are alike."""
    truncate: ValueRange | None = None
    """The lowest and highest value that it can take."""
    scipy_parameters: dict[str, Stated] | None = Field(None, alias="parameters")
    """The parameters of a family of scipy.stats, by their names there."""
    simulated: bool = True
    """Whether the simulator reads it. If not, as with a strength, only the rule uses it."""
    characteristic: Characteristic | None = None
    """Its characteristic value, for partial factors: a fractile such as 0.05, or { value = 60 }."""

    _stated_cv: float | None = PrivateAttr(None)

    @property
    def stated_cv(self) -> float | None:
        """A known input's `cv`, if its `sd` was worked out from one."""
        return self._stated_cv

    @property
    def parameters(self) -> dict[str, float]:
        plain_keys = {
            key: value for key in _PARAMETERS if (value := getattr(self, key)) is not None
        }
        return plain_keys | (self.scipy_parameters or {})

    @property
    def learned(self) -> bool:
        return not self.parameters and not scipy_families.is_named(self.family)

    @property
    def is_measured(self) -> bool:
        """Whether it is learned from measurements of its own, as a model error is not."""
        return self.learned

    @property
    def families(self) -> tuple[str, ...]:
        """The families that the input names: one, several, or none if it has its own model."""
        named = [self.family] if isinstance(self.family, str) else self.family or []
        return tuple(dict.fromkeys(named))

    @property
    def family_label(self) -> str:
        return " or ".join(self.families) or "custom"

    @property
    def given_as(self) -> str:
        """Its parameters, and the other keys that shape its distribution, in a few words."""
        words = [f"{key} {value:.10g}" for key, value in self.parameters.items()]
        if self.batches:
            words.append(f"{len(set(map(str, self.batches)))} batches")
        if self.cv:
            words.append(f"cv {self.cv[0]:g} to {self.cv[1]:g}")
        if self.pool:
            words.append(f"pool {self.pool}")
        if self.truncate:
            words.append(f"from {self.truncate[0]:.10g} to {self.truncate[1]:.10g}")
        return ", ".join(words)

    @property
    def is_positive(self) -> bool:
        return any(family in POSITIVE_FAMILIES for family in self.families)

    @property
    def measured(self) -> Measured:
        return Measured.of(self.data or [])

    @property
    def needs_reference_prior(self) -> bool:
        """Whether the input's model is defined only under the reference prior."""
        is_one_family = len(self.families) == 1 and self.family != AUTO
        return not is_one_family or any((self.cv, self.pool, self.batches, self.truncate))

    def prior_in_use(self, of_method: PriorName) -> PriorName:
        return "reference" if self.needs_reference_prior else self.prior or of_method

    @classmethod
    def hint(cls, key: str, given: Mapping[str, Any]) -> str:
        family = given.get("family")
        if str(key).startswith("independent"):
            return INDEPENDENCE
        if isinstance(family, str) and isinstance(given[key], int | float):
            if family in KNOWN_BY:
                return f"A known {family} takes {listed(KNOWN_BY[family])}."
            if scipy_families.is_named(family):
                return f"Put it inside parameters = {{ {key} = … }}."
        return super().hint(key, given)

    @model_validator(mode="before")
    @classmethod
    def _from_frozen(cls, given: Any) -> Any:
        """A frozen distribution of SciPy's may stand for the input, or for its family."""
        if scipy_families.is_frozen(given):
            return scipy_families.keys_of(given)
        if isinstance(given, Mapping) and scipy_families.is_frozen(given.get("family")):
            if "parameters" in given:
                raise ValueError("a frozen distribution has its parameters. Take the others out.")
            return {**given, **scipy_families.keys_of(given["family"])}
        return given

    @model_validator(mode="before")
    @classmethod
    def _sd_from_cv(cls, given: Any) -> Any:
        if not isinstance(given, Mapping) or type(given.get("cv")) not in (int, float):
            return given
        keys = dict(given)
        cv = keys.pop("cv")
        if "mean" not in keys or "sd" in keys:
            raise ValueError(
                "one number for cv takes the place of sd, beside a mean. For a learned input, give "
                "the range in which it lies, as cv = [0.04, 0.12]."
            )
        if not 0 < cv <= limits.CV or keys["mean"] == 0:
            raise ValueError(
                f"cv is a share of the mean, over 0 and at most {limits.CV}, and the mean must not "
                "be 0. For 12%, write 0.12; or else give sd."
            )
        # A mean that is no number is refused by its own key's check.
        return keys | {"sd": cv * abs(keys["mean"]) if type(keys["mean"]) in (int, float) else 1}

    @model_validator(mode="wrap")
    @classmethod
    def _keeping_cv(cls, given: Any, validated: Callable[[Any], Self]) -> Self:
        spec = validated(given)
        if isinstance(given, Mapping) and type(given.get("cv")) in (int, float):
            spec._stated_cv = given["cv"]  # noqa: SLF001
        return spec

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key, ends in (("bounds", self.bounds), ("truncate", self.truncate)):
            if ends and not ends[0] < ends[1]:
                raise ValueError(
                    f"{key} must be [lowest, highest], but {ends} leaves nothing between them. "
                    "Write inf for an open end."
                )
        if (self.family is None) == (self.model is None):
            raise ValueError(f"give a family: one of {listed(KNOWN_BY)}; or, in Python, a model.")
        if self.learned and self.family != "uniform":
            self._check_learned()
        else:
            self._check_known()
        return self

    def _check_learned(self) -> None:
        if self.model and (keys := self._given("cv", "pool", "batches", "truncate")):
            raise ValueError(f"with a model of its own it takes no {keys}. Put that in the model.")
        if self.cv and not self.cv[0] < self.cv[1] <= limits.CV:
            raise ValueError(
                f"cv must be [lowest, highest], as shares of the mean and at most {limits.CV}. "
                "For 4% to 12%, write [0.04, 0.12]."
            )
        if self.cv and self.pool:
            raise ValueError("cv and pool both say what its scatter is. Keep one.")
        if self.batches is not None and len(self.batches) != len(self.data or []):
            raise ValueError(
                f"it has {len(self.batches)} batches for {len(self.data or [])} values of data. "
                "Give each value's batch; or, for a table, put batch_column under [measurements]."
            )

    def _check_known(self) -> None:
        family = self.family_label
        if scipy_families.is_named(family):
            if keys := self._given(*_PARAMETERS):
                raise ValueError(f"put {keys} inside parameters = {{ … }}, by SciPy's names.")
            if self.data is not None:
                raise ValueError(f'{family} cannot be learned from data. Try family = "auto".')
            scipy_families.frozen(family, self.parameters)
        elif self.scipy_parameters is not None:
            raise ValueError(
                'parameters = { … } is for a family such as "scipy.triang". Give the others\' '
                "parameters as keys of the input itself."
            )
        elif not self.model and (self.family == AUTO or isinstance(self.family, list)):
            raise ValueError(
                "its family is left to the measurements, so it takes no parameters. Name one "
                f"family, or take out {listed(self.parameters)}."
            )
        elif set(self.parameters) != set(needed := KNOWN_BY.get(family, ())):
            raise ValueError(
                f"a known {self.family or 'model'} takes {listed(needed) or 'no parameters'}, "
                f"but got {listed(self.parameters) or 'none'}. Give exactly those."
            )
        if self.data is not None:
            raise ValueError("it has both parameters and data. Keep one: known, or learned.")
        if keys := self._given("cv", "pool", "batches"):
            raise ValueError(f"it is known by its parameters, so it takes no {keys}. Keep one.")
        if family == "uniform" and self.parameters["low"] >= self.parameters["high"]:
            raise ValueError("low must be under high. Correct them.")
        if family == "lognormal" and self.parameters["mean"] <= 0:
            raise ValueError("a lognormal's mean must be over 0. Give the mean of x, not of log x.")
        if self.truncate:
            scipy_families.require_mass(family, self.parameters, *self.truncate)

    def _given(self, *keys: str) -> str:
        return listed(key for key in keys if getattr(self, key) is not None)


class Correlation(Section):
    """A known correlation between two inputs."""

    between: Annotated[list[str], Field(min_length=2, max_length=2)]
    """The two inputs' names."""
    rank: float = 0.0
    """Spearman's rank correlation, between -1 and 1."""
    independent: bool = False
    """In place of `rank`, it declares them independent. Their measurements may yet refute that."""
    source: Words = ""
    """The grounds for it."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (self.independent or "rank" in self.model_fields_set):
            raise ValueError("rank: this key is missing. Add it, or independent = true.")
        if self.independent and self.rank:
            raise ValueError("it is independent, but has a rank that is not 0. Keep one.")
        if self.between[0] == self.between[1]:
            raise ValueError(f"it names '{self.between[0]}' twice. Name two inputs.")
        if not abs(self.rank) < 1:
            raise ValueError(
                f"rank is {self.rank:g}, but must lie strictly between -1 and 1. If one input "
                "fixes the other, keep one, and compute the other in the simulator."
            )
        return self
