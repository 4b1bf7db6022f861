"""A "what if": how the world might differ from the study as it was stated."""

from dataclasses import replace
from typing import NamedTuple

from bayes_pf.inputs.marginals import Marginals
from bayes_pf.reliability.outer_draws import OuterDraws
from bayes_pf.reliability.searches import Searches
from bayes_pf.rule.rule import Rule
from bayes_pf.study.study import Study


class Change(NamedTuple):
    """Each default leaves its part as it is, and the parts can be combined."""

    inputs: Marginals | None = None  # other distributions, one for each outer draw
    setting: Study | None = None  # the study at other values of its parameters, with its `inputs`
    rule: Rule | None = None  # another event than the study's failure
    error_factor: float = 1.0  # multiplies the error of every surrogate
    # whether the simulator's noise counts as real scatter, which can cause failure
    counts_noise: bool = False
    lifts_caps: bool = False  # whether an output goes on past a plateau that keeps it from failing

    def applied_to(self, outer: OuterDraws) -> OuterDraws:
        if self.inputs:
            outer = replace(outer, marginals=self.inputs)
        if self.setting:
            searches = Searches.of(self.setting, outer.marginals.typical_quantiles(len(outer)))
            outer = replace(outer, study=self.setting, searches=searches)
        if self.rule:
            outer = replace(outer, searches=replace(outer.searches, rule=self.rule))
        if self.error_factor != 1 and outer.paths:
            outer = replace(outer, paths=outer.paths.with_error_times(self.error_factor))
        if self.counts_noise:
            outer = replace(outer, counts_noise=True)
        if self.lifts_caps:
            problems = {name: problem.without_caps() for name, problem in outer.problems.items()}
            outer = replace(outer, problems=problems)
        return outer
