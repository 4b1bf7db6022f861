"""How far the answer rests on the method, on the inputs' priors, and on the ranges' prior."""

from dataclasses import replace
from typing import Any, get_args

import numpy as np
import xarray as xr

from bayes_pf.assessment import tables
from bayes_pf.assessment.headline import headline
from bayes_pf.inference import Inference, infer
from bayes_pf.inputs.priors import restriction
from bayes_pf.samplers.driver import spread_over
from bayes_pf.study.checks import improper
from bayes_pf.study.method import Prior
from bayes_pf.study.study import Study
from bayes_pf.surrogate.fit import choose
from bayes_pf.surrogate.problem import Problem
from bayes_pf.verdict import outcome

_PAPER_SETTINGS = {
    "Setting A": {"ranges": "reml", "predictive": "normal"},
    "Setting B": {"predictive": "normal"},
    "Setting B, Student-t": {"predictive": "student-t"},
}
# These say how hard to work, or what the data are like, so they hold under any preset.
_CARRIED_OVER = ("noise", "chains", "outer_draws", "sampler", "cv")


def compare_methods(main: Inference) -> tuple[dict[str, Any], xr.Dataset]:
    """The paper's settings beside the default: the summary's part, and each one's draws of Pf."""
    paper = _under_preset(main.study, "paper")
    if paper.method.ranges == "reml":
        paper = paper.with_method(ranges="posterior")
    studies = {name: paper.with_method(**options) for name, options in _PAPER_SETTINGS.items()}
    studies["Calibrated"] = _under_preset(main.study, "calibrated")
    done = [main]
    for study in studies.values():
        done.append(_reusing(done, study))
    by_name = dict(zip(studies, done[1:], strict=True))
    section = {
        "methods": [{"method": name} | outcome(headline(found)) for name, found in by_name.items()],
        "paper_ranges": tables.range_rows(by_name["Setting B"].surrogate, main.study.names),
    }
    count = min(len(found.worlds) for found in by_name.values())
    draws = [spread_over(found.nested.draws.pf[None], count) for found in by_name.values()]
    return section, xr.Dataset({"pf": (("method", "sample"), draws)}, {"method": list(by_name)})


def compare_priors(main: Inference) -> list[dict[str, Any]]:
    """Pf and the inputs' parameters under each prior. An input keeps its own where one fails."""
    study, rows = main.study, []
    learned = {name: spec for name, spec in study.inputs.items() if spec.learned and spec.family}
    for prior in get_args(Prior) if learned else ():
        refused = [
            n for n, spec in learned.items() if improper(spec.family, prior, len(spec.data or []))
        ]
        changed = {n: spec.changed(prior=prior) for n, spec in learned.items() if n not in refused}
        found = infer(
            replace(study, inputs={**study.inputs, **changed}), main.seed, None, main.surrogate
        )
        parameters = [
            row
            for name, spec in changed.items()
            for row in tables.input_rows(name, spec, found.inputs.learned[name])
        ]
        restrictions = {restriction(prior, spec.family) for spec in changed.values()} - {None}
        facts = {"prior": prior, "refused": refused, "restrictions": sorted(map(str, restrictions))}
        rows.append(facts | outcome(headline(found)) | {"inputs": parameters})
    return rows


def cross_validate(main: Inference) -> dict[str, Any]:
    """Algorithms 1 and 2 on the paper's surrogate, whatever the study itself uses."""
    study = _under_preset(main.study, "paper").with_method(
        penalty="cv", range_prior="cv", ranges="posterior"
    )
    choices = choose(Problem.of(study), study.method, main.seed)
    return tables.score_tables(choices, np.asarray(study.runs.outputs))


def _under_preset(study: Study, preset: str) -> Study:
    if study.method.preset == preset:
        return study
    options = {key: value for key, value in study.options.items() if key in _CARRIED_OVER}
    return replace(study, options=options | {"preset": preset})


def _reusing(done: list[Inference], study: Study) -> Inference:
    """Infer, taking over whichever stages an earlier inference has in common with this study."""

    def alike(*ignored: str) -> Inference | None:
        wanted = study.method.model_dump(exclude=set(ignored))
        same = (i for i in done if i.study.method.model_dump(exclude=set(ignored)) == wanted)
        return next(same, None)

    if whole := alike():
        return whole
    inputs, surrogate = alike("predictive", "ranges"), alike("predictive")
    return infer(
        study,
        done[0].seed,
        inputs.inputs if inputs else None,
        surrogate.surrogate if surrogate else None,
    )
