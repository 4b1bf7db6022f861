"""The summary's tables of inputs and ranges, and the groups of posterior.nc."""

from typing import Any

import numpy as np
import xarray as xr

from bayes_pf.assessment.convergence import input_chains, surrogate_chains
from bayes_pf.inference import Inference
from bayes_pf.inputs.families import FAMILIES
from bayes_pf.inputs.posterior import Learned
from bayes_pf.samplers.driver import spread_over
from bayes_pf.study.schema import Input
from bayes_pf.surrogate.fit import Choices, Surrogate
from bayes_pf.surrogate.model import NormalRanges


def interval(draws: np.ndarray) -> dict[str, float]:
    """Several of these posteriors have no mean, so all are summarised by quantiles."""
    ends = np.quantile(draws, [0.5, 0.025, 0.975], method="inverted_cdf")
    return dict(zip(("median", "lower", "upper"), ends, strict=True))


def input_rows(name: str, spec: Input, learned: Learned) -> list[dict[str, Any]]:
    mles = FAMILIES[spec.family].mle_intervals(np.array(spec.data)) if spec.family else {}
    head = {"input": name, "family": spec.family or "custom", "measurements": len(spec.data or [])}
    return [
        head | {"parameter": parameter} | interval(draws) | mles.get(parameter, {})
        for parameter, draws in learned.parameters.items()
    ]


def range_rows(surrogate: Surrogate, names: list[str]) -> list[dict[str, Any]]:
    rows, estimate = [], surrogate.choices.estimate
    for at, name in enumerate(names):
        row: dict[str, Any] = {"input": name, **interval(surrogate.chains["theta"][..., at])}
        if estimate is not None:
            theta = estimate.hyper["theta"][at]
            reach = np.nan if estimate.variances is None else 1.96 * estimate.variances[at] ** 0.5
            row |= {"reml": theta, "reml_lower": theta - reach, "reml_upper": theta + reach}
        rows.append(row)
    return rows


def surrogate_section(inference: Inference) -> dict[str, Any]:
    surrogate, choices = inference.surrogate, inference.surrogate.choices
    section = {
        "ranges": range_rows(surrogate, inference.study.names),
        "other": {name: interval(x) for name, x in surrogate.chains.items() if name != "theta"},
        "jitter": surrogate.problem.training.jitter,
    }
    if isinstance(choices.ranges, NormalRanges):
        section["range_prior"] = {name: x[0] for name, x in choices.ranges._asdict().items()}
    if (estimate := choices.estimate) is not None:
        section["reml"] = {"penalty": estimate.penalty, "tau": estimate.tau, "nu2": estimate.nu2}
    if surrogate.samples is not None:
        section["steps"] = surrogate.samples.steps
        section["acceptance"] = surrogate.samples.acceptance.mean()
    return section


def score_tables(choices: Choices, observed: np.ndarray) -> dict[str, Any]:
    scores = {"penalty": choices.penalty_scores, "range_prior": choices.prior_scores}
    return {name: found.record(observed) for name, found in scores.items() if found is not None}


def curve_section(inference: Inference) -> list[dict[str, float]]:
    """Pf against the limit."""
    nested = inference.nested
    draws = nested.draws.curve[~np.isnan(nested.draws.curve[:, 0])]
    return [
        {"limit": limit, **interval(column)}
        for limit, column in zip(nested.limits, draws.T, strict=True)
    ]


def groups(inference: Inference) -> dict[str, xr.Dataset]:
    study, draws = inference.study, inference.nested.draws
    shape = (study.method.chains.count, -1)
    dims = ("chain", "draw")
    joint: dict[str, Any] = {"pf": (dims, draws.pf.reshape(shape))}
    for name, value in inference.worlds.hyper.items():
        joint[name] = ((*dims, "input")[: value.ndim + 1], value.reshape(*shape, *value.shape[1:]))
    if inference.pf_with_noise is not None:
        joint["pf_with_noise"] = (dims, inference.pf_with_noise.reshape(shape))
    coords: dict[str, Any] = {"input": study.names}
    chains = {"input_chains": input_chains(inference)}
    if chains["input_chains"]:
        picked = [
            spread_over(x, len(draws.pf)).reshape(shape) for x in chains["input_chains"].values()
        ]
        joint["input_parameter"] = ((*dims, "parameter"), np.stack(picked, axis=-1))
        coords["parameter"] = list(chains["input_chains"])
    if inference.surrogate.samples is not None:
        chains["surrogate_chains"] = surrogate_chains(inference.surrogate, study.names)
    runs = {"points": (("run", "input"), study.runs.points), "output": ("run", study.runs.outputs)}
    return {
        "posterior": _numbered(xr.Dataset(joint, coords)),
        "sample_stats": _numbered(xr.Dataset({"below": (dims, draws.below.reshape(shape))})),
        "observed_data": xr.Dataset(runs, {"input": study.names}),
        **{name: _chain_group(group) for name, group in chains.items() if group},
    }


def _chain_group(chains: dict[str, np.ndarray]) -> xr.Dataset:
    # Users' own models may have run longer than the rest.
    count, length = min(value.shape for value in chains.values())
    values = [spread_over(x, count * length).reshape(count, length) for x in chains.values()]
    variables = {"value": (("chain", "draw", "parameter"), np.stack(values, axis=-1))}
    return _numbered(xr.Dataset(variables, {"parameter": list(chains)}))


def _numbered(dataset: xr.Dataset) -> xr.Dataset:
    return dataset.assign_coords(
        {name: np.arange(dataset.sizes[name]) for name in ("chain", "draw")}
    )
