"""What a study found."""

import math
from typing import Literal

from bayes_pf.errors import InputError, suggest
from bayes_pf.study.documentation import Documentation
from bayes_pf.study.provenance import Settings, StudyKeys
from bayes_pf.summary.assumptions import (
    Assumption,
    LearnedCorrelation,
    LearnedDistribution,
    RestsOn,
    StatedDoubt,
)
from bayes_pf.summary.design import ChosenDesign
from bayes_pf.summary.hardware import LearnedModelError, ProofTest, TestKind
from bayes_pf.summary.judgement import Heading, Judgement, Outcome
from bayes_pf.summary.modes import DesignCoordinate, Mode, ReliabilityIndex, reliability_index
from bayes_pf.summary.part import Interval, Part, Real
from bayes_pf.summary.simulation import Crashes, ProbedShell, Simulation
from bayes_pf.summary.surrogate import (
    CrossValidations,
    FittedSurrogate,
    LogRange,
    OfInput,
    OutputSurrogate,
)
from bayes_pf.summary.sweep import Sweep


class ChainCheck(Part):
    """Whether one parameter's chains converged."""

    parameter: str
    """The parameter's label."""
    rhat: Real
    """The rank-normalised R-hat."""
    ess: Real
    """The bulk effective sample size."""
    ess_tail: Real
    """The tail effective sample size."""
    geweke: Real
    """Geweke's z; null where the chains are too short for it."""
    stuck: bool
    """Whether a chain hardly moves."""
    converged: bool
    """Whether it passes all the checks."""


class Share(Part):
    """One source's share of the variance of log Pf."""

    source: Literal[
        "input", "model error", "correlations", "surrogate", "monte carlo", "interactions"
    ]
    """The kind of source."""
    input: str | None
    """For an input or a model error, its name."""
    share: Real
    """Its share, from 0 to 1."""
    se: Real
    """The share's standard error."""


class LabTest(OfInput):
    """What more measurements of one input would be worth."""

    more: int
    """How many more."""
    narrowing: Real
    """The expected fall in the standard deviation of log Pf, as a share."""


class NextStep(Part):
    """What one next step, taken alone, should do to the bound."""

    input: str | None
    """The input or the model error to test, or null for runs of the simulator."""
    more: int
    """How many more tests, series or runs."""
    bound: Real
    """The median forecast of the bound after this step; or of the mean, if that is judged."""
    kind: TestKind = "measurements"
    """For tests, whether they are lab measurements, physical tests, or new series of those."""


class Sensitivity(Part):
    """What drives Pf, and what makes it uncertain."""

    spread: Real
    """The standard deviation of log10 Pf."""
    shares: list[Share]
    """The sources of that spread, the largest first."""
    lab_tests: list[LabTest]
    """How far each lab test would narrow that spread, the most first."""
    failure_point: list[DesignCoordinate]
    """The design point under the median distributions, with the most important input first."""
    failure_point_beta: Real = math.nan
    """That point's distance from the origin in independent normal scores, which is FORM's β."""
    steps: list[NextStep] = []
    """The next steps, with the one that should lower the bound most first."""


class InputParameter(OfInput):
    """Which parameter of a learned input a row is about."""

    family: str
    """The input's family, or "custom"."""
    measurements: int
    """How many it was learned from."""
    parameter: str
    """The parameter's name."""


class LearnedParameter(Interval, InputParameter):
    """The posterior of one parameter of a learned input."""

    mle: float | None = None
    """Its maximum-likelihood estimate, if it has one named family, no batches and no truncation."""
    mle_lower: Real = math.nan
    """The lower end of that estimate's 95% confidence interval."""
    mle_upper: Real = math.nan
    """The upper end of that interval."""


class AtLimit(Part):
    """Which limit a row is about."""

    limit: Real
    """The limit, in the output's units."""


class CurvePoint(Interval, AtLimit):
    """Pf if the limit were elsewhere."""


class MethodTried(Part):
    """Which method a row is about."""

    method: str
    """The method's name."""


class UnderMethod(Outcome, MethodTried):
    """Pf under one of the paper's settings, or under the default."""


class PriorTried(Part):
    """Which prior of the inputs a row is about."""

    prior: str
    """The prior's name."""
    refused: list[str]
    """The inputs for which it is improper, and which kept their own."""
    restrictions: list[str]
    """The extra assumptions that the prior needs for some families."""


class UnderPrior(Outcome, PriorTried):
    """Pf under one prior of the inputs."""

    inputs: list[LearnedParameter]
    """The inputs' parameters under it."""


class Comparisons(Part):
    """How far the answer rests on assumptions, where that was asked for."""

    methods: list[UnderMethod] | None = None
    """A row for each method."""
    paper_ranges: list[LogRange] | None = None
    """The ranges under the paper's Setting B."""
    priors: list[UnderPrior] | None = None
    """A row for each prior of the inputs."""


class Findings(Judgement):
    """What was found about one rule of failure, against its target."""

    reliability_index: ReliabilityIndex | None = None
    """Pf as β."""
    limit_met: Real = math.nan
    """The tightest limit at which the target would be met, if one output has a fixed limit. It is
    null if none would do, or if a warning or a contradicted assumption would rule "met" out."""
    convergence: list[ChainCheck]
    """A row for each parameter that was sampled."""
    notes: list[str]
    """Notes on what was done automatically."""
    advice: Sensitivity
    """What the advice on next steps rests on."""
    rests_on: list[RestsOn] = []
    """A row for each assumption that the verdict rests on, the contradicted first."""
    assumptions: list[Assumption] = []
    """A row for each other assumption about the inputs that was tried, the contradicted first."""
    doubts: list[StatedDoubt] | None = None
    """A row for each doubt. The draws `pf_at_worst` in posterior.nc assume that all are true."""
    modes: list[Mode] = []
    """A row for each comparison in the rule of failure."""
    shell: ProbedShell | None = None
    """How far the runs have looked for failure, if there are runs and a target."""
    proof_test: ProofTest | None = None
    """What `given` costs in parts, if the rule has that key."""
    crashes: Crashes | None = None
    """Pf with and without counting crashes as failure, if some runs crashed."""
    surrogate: FittedSurrogate | None = None
    """If there is just one output, its surrogate, with its check against the runs."""
    surrogates: list[OutputSurrogate] = []
    """If there are several outputs, a row for each that the rule uses."""
    cross_validation: CrossValidations
    """The paper's cross-validations, if there is just one output."""
    curve: list[CurvePoint]
    """Pf against the limit, if the rule compares one output with a number."""


class Named(Part):
    """Which requirement a row is about."""

    name: str
    """The requirement's name."""


class Requirement(Findings, Named):
    """One requirement's verdict, with all that it rests on."""


class StudySummary(Findings, Heading):
    """What the analysis of a study found.

    With requirements, the verdict and the warnings are those of all, and the other findings are
    those of the one that governs: it lies highest over its own target.
    """

    kind: Literal["study"]
    """What was analysed."""
    details: bool = True
    """False if the analysis stopped at the verdict. Then `limit_met`, `curve`, `sweeps`, the
    design points and the lists under `advice` are null or empty."""
    inputs: list[LearnedParameter]
    """A row for each parameter of each learned input."""
    distributions: list[LearnedDistribution] = []
    """A row for each learned input."""
    correlations: list[LearnedCorrelation] = []
    """A row for each pair of inputs whose dependence was learned."""
    model_errors: list[LearnedModelError] = []
    """A row for each output that has physical tests."""
    runs_by_level: list[int] = []
    """With `[fidelity]`, how many runs there are at each of its levels, the cheapest first."""
    must_probe: bool = False
    """Whether "met" needs the shell to be probed, as when a [simulator] or a loop makes runs."""
    simulation: Simulation | None = None
    """How the runs were chosen, if this is a result of `simulate`."""
    requirements: list[Requirement] = []
    """A row for each requirement, if the study has `[[requirements]]`."""
    design: ChosenDesign | None = None
    """The design that was chosen, if the study has `[design]`."""
    sweeps: list[Sweep] = []
    """A row for each requirement, and each parameter that has a range or choices."""
    comparisons: Comparisons
    """Pf under other methods and priors."""
    date: str = ""
    """The day of the analysis, as YYYY-MM-DD."""
    documentation: Documentation = Documentation()
    """Who made the study, from which files, and what its quantities are."""
    study: StudyKeys
    """The study, as it was read."""
    settings: Settings
    """Every option of the method."""
    seed: int
    """The seed of all random numbers."""
    data_hash: str
    """A hash of the inputs and of the runs' numbers."""
    device: str
    """The kind of processor."""
    versions: dict[str, str]
    """The versions of Python and of the libraries."""

    @property
    def failing(self) -> str:
        """What counts as failure, in words."""
        return self.study.failing(self.documentation.unit(str(self.study.output)))

    @property
    def by_output(self) -> list[OutputSurrogate]:
        """Every surrogate, however many there are."""
        if self.surrogate is None:
            return self.surrogates
        fields = {"surrogate": self.surrogate, "cross_validation": self.cross_validation}
        return [OutputSurrogate.model_validate({"output": self.study.output, **fields})]

    @property
    def target_beta(self) -> float:
        return reliability_index(self.target or math.nan)

    def each_requirement(self) -> list["StudySummary"]:
        return [self.of_requirement(row.name) for row in self.requirements] or [self]

    def of_requirement(self, name: str | None) -> "StudySummary":
        """The summary as it would be if that requirement were the study's only one."""
        names = [failure.name for failure in self.study.requirements or [self.study.failure]]
        if name not in names:
            hint = suggest(name, filter(None, names)) if any(names) else "Leave that out."
            raise InputError(f"the result has no requirement '{name}'. {hint}")
        if not self.requirements:
            return self
        place = names.index(name)
        keys = {key: getattr(self.requirements[place], key) for key in Findings.model_fields}
        keys["study"] = self.study.changed(failure=self.study.requirements[place])
        keys["sweeps"] = [sweep for sweep in self.sweeps if sweep.requirement == name]
        return self.model_copy(update=keys | {"requirements": []})
