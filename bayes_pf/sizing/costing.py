"""What a design costs, and whether it meets `subject_to`. Neither needs a draw of Pf."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayes_pf.reliability.searches import margin_of
from bayes_pf.rule.splitting import domain_margin, with_domains
from bayes_pf.rule.substitution import substituted, substituted_in
from bayes_pf.rule.tree import AtLeast, Comparison, Condition, Expression, Number, negated, walk
from bayes_pf.sizing.candidates import Candidate
from bayes_pf.sizing.fitted import Fitted
from bayes_pf.sizing.optimiser import scan
from bayes_pf.study.design_checks import design_formulas
from bayes_pf.study.design_keys import DesignFormulas

_FAR = 1e3  # the violation of a constraint that is not a number
_DRAWS = 256  # of the inputs, for their medians


@dataclass(frozen=True, eq=False)
class Costing:
    fitted: Fitted

    def candidate(self, values: Sequence[float] | np.ndarray) -> Candidate:
        named = dict(zip(self.fitted.design.choose, map(float, values), strict=True))
        return Candidate(self.fitted.study, named, self._medians, self._median_outputs)

    @cached_property
    def scanned(self) -> list[Candidate]:
        """Designs that are spread over the ranges."""
        return list(map(self.candidate, scan(self.fitted.parameters)))

    @property
    def dearest(self) -> Candidate:
        return max(list(filter(self.allows, self.scanned)) or self.scanned, key=self.scaled)

    def cost(self, design: Candidate) -> float:
        """The value of the user's formula, whether that is minimised or maximised."""
        return design.value_of(self._formulas.cost)

    def scaled(self, design: Candidate) -> float:
        """The cost as an optimiser wants it: to be minimised, and with a spread of about 1."""
        cost = self.fitted.design.sign * self.cost(design) / self._spread
        return cost if np.isfinite(cost) else 0.0

    def saving(self, old: Candidate, new: Candidate) -> float:
        """What the new design saves, as a share of the old one's cost."""
        saved = self.fitted.design.sign * (self.cost(old) - self.cost(new))
        return saved / (abs(self.cost(old)) or self._spread)

    def allows(self, design: Candidate) -> bool:
        return bool(np.all(self.violations(design) <= 0))

    def violations(self, design: Candidate) -> np.ndarray:
        """Each is over 0 where a part of `subject_to` fails, or the cost is not a number."""
        violations = np.nan_to_num([design.value_of(part) for part in self._forbidden], nan=_FAR)
        return np.r_[np.arcsinh(violations), -1 if np.isfinite(self.cost(design)) else _FAR]

    @cached_property
    def _spread(self) -> float:
        costs = np.array(list(map(self.cost, self.scanned)))
        finite = costs[np.isfinite(costs)]
        return float(np.ptp(np.quantile(finite, [0.1, 0.9])) or 1) if len(finite) else 1.0

    @cached_property
    def _formulas(self) -> DesignFormulas:
        """In the inputs, the outputs and the chosen parameters alone."""
        study = self.fitted.study
        cost, constraint = design_formulas(study, self.fitted.design)
        defined = study.definitions.formulas(keeping=self.fitted.design.choose)
        constraint = substituted_in(constraint, defined) if constraint else None
        return DesignFormulas(substituted(cost, defined), constraint)

    @cached_property
    def _forbidden(self) -> list[Expression]:
        arguments = filter(None, map(domain_margin, walk(self._formulas.cost)))
        parts: list[Condition] = [Comparison(Number(0), argument, True) for argument in arguments]
        if self._formulas.constraint:
            broken = negated(self._formulas.constraint)
            parts += broken.parts if isinstance(broken, AtLeast) and broken.count == 1 else [broken]
        typical = {
            name: np.array([design.nominal[name] for design in self.scanned])
            for name in self.scanned[0].nominal
        }
        return [margin_of(with_domains(part), typical) for part in parts]

    @cached_property
    def _medians(self) -> np.ndarray:
        return self.fitted.inputs.draws(_DRAWS).typical_quantiles(_DRAWS, np.zeros(1))[:, 0]

    @cached_property
    def _median_outputs(self) -> dict[str, Callable[[np.ndarray], np.ndarray]]:
        return {name: fit.median_output() for name, fit in self.fitted.of_cost.items()}
