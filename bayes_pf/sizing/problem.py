"""A study's [design] as an optimiser takes it: a cost, and all that a design must not violate."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from bayes_pf.errors import InputError
from bayes_pf.inputs.marginals import REACH
from bayes_pf.inputs.predictive import draws_for
from bayes_pf.numerics.geometry import unit
from bayes_pf.reliability.outer_draws import OuterDraws
from bayes_pf.reliability.searches import margin_of
from bayes_pf.rule.splitting import domain_margin, with_domains
from bayes_pf.rule.substitution import substituted, substituted_in
from bayes_pf.rule.tree import AtLeast, Comparison, Condition, Expression, Number, negated, walk
from bayes_pf.sizing.candidates import Candidate
from bayes_pf.sizing.fitted import Fitted
from bayes_pf.sizing.margins import DRAWS, Margins
from bayes_pf.sizing.optimiser import Evaluation, Optimiser, scan
from bayes_pf.study.parameter_keys import Parameter
from bayes_pf.study.runs import setting_tolerance
from bayes_pf.study.study import (
    Study,
    design_formulas,
    each_requirement,
    fitted_names,
    is_set,
    parameters_behind,
)

_FAR = 1e3  # the violation of a constraint that is not a number
_WELL_WITHIN = 0.8  # of the distance at which a run still counts as being at a design's setting
_MOST_TO_STAY_AT = 3
# The shares of the way to a design at which a pole is looked for. They crowd towards its end.
_ALONG_WAY = np.union1d(np.linspace(0, 1, 48), 1 - np.geomspace(1e-4, 1, 16))
_MOST_FENCES = 10  # in one search
_FENCE_WIDTH = 1e-3  # as a share of the ranges
_AT_END = 0.01  # the same; the safest design is moved to an end of a range that is this near
_SHORTFALL = Parameter(value=0, range=[0, 4 * REACH])  # of β, in every requirement alike
_COST_IN_SAFEST = 1e-3  # its weight beside the shortfall, so that it only breaks ties

Constraint = Callable[[Candidate], np.ndarray]  # each entry is over 0 where it is violated


@dataclass(eq=False)
class DesignProblem:
    fitted: Fitted
    _fences: list[Constraint] = field(default_factory=list)  # each at a pole that was crossed

    @property
    def study(self) -> Study:
        return self.fitted.study

    @cached_property
    def parameters(self) -> list[Parameter]:
        return [self.study.definitions.parameters[name] for name in self.fitted.design.choose]

    @cached_property
    def stated(self) -> Candidate:
        return self.candidate([parameter.value for parameter in self.parameters])

    @cached_property
    def margins(self) -> list[Margins]:
        """One for each requirement."""
        fitted = self.fitted
        spread = {
            name: np.array([design.values[name] for design in self._scanned])
            for name in fitted.design.choose
        }
        margins = []
        for study, surrogates in zip(
            each_requirement(self.study), fitted.by_requirement, strict=True
        ):
            inputs = draws_for(study, fitted.inputs, DRAWS, fitted.seed)
            outer = OuterDraws.draw(study, surrogates, inputs, DRAWS, fitted.seed)
            margins.append(Margins.of(outer, spread, self._references))
        return margins

    @cached_property
    def _references(self) -> list[Candidate]:
        """Two designs that should lie on the real side of every pole."""
        allowed = [design for design in self._scanned if self.is_allowed(design)]
        return [self.stated, max(allowed or self._scanned, key=self._scaled_cost)]

    def candidate(self, values: Sequence[float] | np.ndarray) -> Candidate:
        named = dict(zip(self.fitted.design.choose, map(float, values), strict=True))
        return Candidate(self.study, named, self._medians, self._median_outputs)

    def cost(self, design: Candidate) -> float:
        """The value of the user's formula, whether that is minimised or maximised."""
        return design.value_of(self._cost)

    def saving(self, old: Candidate, new: Candidate) -> float:
        """What the new design saves, as a share of the old one's cost."""
        saved = self.fitted.design.sign * (self.cost(old) - self.cost(new))
        return saved / (abs(self.cost(old)) or self._cost_spread)

    def is_allowed(self, design: Candidate) -> bool:
        return bool(np.all(self.stated_violations(design) <= 0))

    def stated_violations(self, design: Candidate) -> np.ndarray:
        """Of each part of `subject_to`; and last, of the cost's being a number."""
        violations = np.nan_to_num([design.value_of(part) for part in self._forbidden], nan=_FAR)
        return np.r_[np.arcsinh(violations), -1 if np.isfinite(self.cost(design)) else _FAR]

    def beyond_runs(self, design: Candidate) -> np.ndarray:
        """How far each column that the design moves lies outside the runs, in their spans."""
        if not len(self._moved_columns):
            return np.empty(0)
        runs = self.study.runs.points[:, self._moved_columns]
        middle = design.middle[self._moved_columns]
        spans = np.ptp(runs, axis=0)
        outside = np.maximum(runs.min(axis=0) - middle, middle - runs.max(axis=0))
        return outside / np.where(spans > 0, spans, np.abs(middle) + 1e-300)

    def cheapest(
        self,
        guesses: Sequence[Candidate] = (),
        *,
        margins: Sequence[Margins] | None = None,
        scans: bool = True,
    ) -> Candidate | None:
        """The cheapest design within the runs that has every margin; None if there is none."""
        own = margins or self.margins
        constraints = [self.beyond_runs, *(one.at for one in own)]
        return self._solved(constraints, own, guesses, self.parameters, scans=scans)

    def hoped_for(self, guesses: Sequence[Candidate], *, scans: bool) -> Candidate | None:
        """The cheapest design that more runs could still prove safe."""
        constraints = [one.hoped_at for one in self.margins]
        return self._solved(constraints, self.margins, guesses, self.parameters, scans=scans)

    def where_probed(self, cheapest: Candidate) -> Candidate:
        """A design at a setting that has had runs, if it costs little more than the cheapest.

        Probes count only at their own setting, and each one moves the cheapest design a little.
        """
        constraints = [self.beyond_runs, *(one.at for one in self.margins)]
        for setting in self._settings_of_runs(cheapest):
            near = [self._away_from(setting), *constraints]
            # The very setting comes first, as a cliff may start just beside a round number.
            for parameters in (self._held_at(setting), self.parameters):
                design = self._solved(near, self.margins, [cheapest], parameters, scans=False)
                if design and self.saving(design, cheapest) <= self.fitted.design.least_saving:
                    return design
        return cheapest

    def safest(self, guesses: Sequence[Candidate] = ()) -> Candidate:
        """The design within the runs whose worst requirement falls least short."""

        def evaluate(values: np.ndarray) -> Evaluation:
            design = self.candidate(values[:-1])
            margins = [one.at(design, one.radius - values[-1]) for one in self.margins]
            violations = [self.stated_violations(design), self.beyond_runs(design), *margins]
            violations += [fence(design) for fence in self._fences]
            merit = values[-1] + _COST_IN_SAFEST * self._scaled_cost(design)
            return Evaluation(merit / REACH, np.concatenate(violations))

        def tighten(values: np.ndarray) -> bool:
            design = self.candidate(values[:-1])
            changes = [one.tighten(design, one.radius - values[-1]) for one in self.margins]
            return any(changes)

        starts = [np.r_[design.vector, _SHORTFALL.ends[1]] for design in guesses or [self.stated]]
        values = Optimiser([*self.parameters, _SHORTFALL], evaluate, tighten).cheapest(starts)
        if values is None:
            raise InputError(
                f"{self.study.source}: design: no design in the ranges meets subject_to, has a "
                "cost that is a number, and lies among the runs. Check those, or add runs."
            )
        ends = np.transpose([(keys.ends[0], keys.highest) for keys in self.parameters])
        nearest = np.where(values[:-1] < ends.mean(axis=0), *ends)
        is_near = np.abs(nearest - values[:-1]) < _AT_END * np.ptp(ends, axis=0)
        at_ends = self.candidate(np.where(is_near, nearest, values[:-1]))
        is_sound = self.is_allowed(at_ends) and np.all(self.beyond_runs(at_ends) <= 0)
        return at_ends if is_sound else self.candidate(values[:-1])

    def _solved(
        self,
        constraints: Sequence[Constraint],
        margins: Sequence[Margins],
        guesses: Sequence[Candidate],
        parameters: Sequence[Parameter],
        *,
        scans: bool,
    ) -> Candidate | None:
        def evaluate(values: np.ndarray) -> Evaluation:
            design = self.candidate(values)
            violations = [
                of(design) for of in (self.stated_violations, *constraints, *self._fences)
            ]
            return Evaluation(self._scaled_cost(design), np.concatenate(violations))

        def tighten(values: np.ndarray) -> bool:
            design = self.candidate(values)
            changes = [one.tighten(design, one.radius) for one in margins]
            return any(changes)

        starts = [design.vector for design in guesses or [self.stated]]
        for _ in range(_MOST_FENCES):
            values = Optimiser(parameters, evaluate, tighten).cheapest(starts, scans=scans)
            if values is None:
                break
            if not self._fence_off(design := self.candidate(values)):
                return design
        return None

    def _fence_off(self, design: Candidate) -> bool:
        """If a pole lies on the way to this design, forbid all beyond it, and return True.

        A divisor such as a cosine gets its first sign back after a second pole.
        """
        poles = [one.poles for one in self.margins if one.poles.far_sides]

        def is_past(design: Candidate) -> bool:
            return any(own.is_past(design) for own in poles)

        start = next((one.vector for one in self._references if not is_past(one)), None)
        if not poles or start is None:
            return False
        way = (self.candidate(start + share * (design.vector - start)) for share in _ALONG_WAY)
        if (past := next(filter(is_past, way), None)) is None:
            return False
        widths = np.ptp([parameter.ends for parameter in self.parameters], axis=1)
        normal = unit((design.vector - start) / widths) / widths
        edge = past.vector
        self._fences.append(lambda other: np.array([normal @ (other.vector - edge) + _FENCE_WIDTH]))
        return True

    def _held_at(self, setting: np.ndarray) -> list[Parameter]:
        """The chosen parameters. One that is a column has only this setting's value, if it may."""
        values = dict(zip(np.array(self.study.names)[self._set_columns], setting, strict=True))
        parameters = []
        for name, keys in zip(self.fitted.design.choose, self.parameters, strict=True):
            value = values.get(name, np.nan)
            if keys.ends[0] <= value <= keys.ends[1] and keys.neighbours(value) == (value, value):
                keys = keys.changed(range=None, step=None, choices=[value])
            parameters.append(keys)
        return parameters

    def _settings_of_runs(self, design: Candidate) -> Iterator[np.ndarray]:
        """The set columns' values: those that most runs share, the nearest, and the latest."""
        if not len(self._set_columns):
            return
        settings = list(map(tuple, self.study.runs.points[:, self._set_columns]))
        shared = Counter(reversed(settings)).most_common(_MOST_TO_STAY_AT)
        chosen = [setting for setting, runs in shared if runs > 1]
        offsets = (settings - design.middle[self._set_columns]) / np.ptp(settings, axis=0)
        nearest = settings[np.abs(offsets).max(axis=1).argmin()]
        yield from map(np.array, dict.fromkeys([*chosen, nearest, settings[-1]]))

    def _away_from(self, setting: np.ndarray) -> Constraint:
        spans = np.ptp(self.study.runs.points[:, self._set_columns], axis=0)
        tolerance = _WELL_WITHIN * setting_tolerance(setting, spans)

        def violations(design: Candidate) -> np.ndarray:
            offsets = design.middle[self._set_columns] - setting
            return (np.r_[offsets, -offsets] - np.tile(tolerance, 2)) / np.tile(spans, 2)

        return violations

    def _scaled_cost(self, design: Candidate) -> float:
        cost = self.fitted.design.sign * self.cost(design) / self._cost_spread
        return cost if np.isfinite(cost) else 0.0

    @cached_property
    def _cost_spread(self) -> float:
        costs = np.array(list(map(self.cost, self._scanned)))
        finite = costs[np.isfinite(costs)]
        return float(np.ptp(np.quantile(finite, [0.1, 0.9])) or 1) if len(finite) else 1.0

    @cached_property
    def _scanned(self) -> list[Candidate]:
        return list(map(self.candidate, scan(self.parameters)))

    @cached_property
    def _formulas(self) -> dict[str, Expression]:
        return self.study.definitions.formulas(keeping=self.fitted.design.choose)

    @cached_property
    def _cost(self) -> Expression:
        return substituted(design_formulas(self.study, self.fitted.design).cost, self._formulas)

    @cached_property
    def _forbidden(self) -> list[Expression]:
        """Margins that are over 0 where the cost is undefined, or a part of `subject_to` fails."""
        arguments = filter(None, map(domain_margin, walk(self._cost)))
        parts: list[Condition] = [Comparison(Number(0), argument, True) for argument in arguments]
        if constraint := design_formulas(self.study, self.fitted.design).constraint:
            broken = negated(substituted_in(constraint, self._formulas))
            parts += broken.parts if isinstance(broken, AtLeast) and broken.count == 1 else [broken]
        typical = {
            name: np.array([design.nominal[name] for design in self._scanned])
            for name in self.stated.nominal
        }
        return [margin_of(with_domains(part), typical) for part in parts]

    @cached_property
    def _medians(self) -> np.ndarray:
        return self.fitted.inputs.draws(DRAWS * 8).typical_quantiles(DRAWS * 8, np.zeros(1))[:, 0]

    @cached_property
    def _median_outputs(self) -> dict[str, Callable[[np.ndarray], np.ndarray]]:
        return {name: fit.median_output() for name, fit in self.fitted.of_cost.items()}

    @cached_property
    def _moved_columns(self) -> np.ndarray:
        """The places of the surrogates' columns that depend on what is chosen."""
        study = self.study
        if not (self.fitted.of_cost or any(self.fitted.by_requirement)):
            return np.empty(0, int)
        chosen = set(self.fitted.design.choose)
        return np.flatnonzero(
            [chosen & set(parameters_behind(study, [name])) != set() for name in study.names]
        )

    @cached_property
    def _set_columns(self) -> np.ndarray:
        """Those of the moved columns that no random input enters, and that vary among the runs."""
        names = self.study.names
        varied = fitted_names(self.study)
        places = [
            at
            for at in self._moved_columns
            if is_set(self.study, names[at]) and names[at] in varied
        ]
        return np.array(places, int)
