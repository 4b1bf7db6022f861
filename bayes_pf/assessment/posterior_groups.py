"""The groups of posterior.nc."""

import numpy as np
import xarray as xr

from bayes_pf.assessment.convergence import surrogate_chains
from bayes_pf.assessment.distributions import quantile_bands
from bayes_pf.failure.inference import Inference
from bayes_pf.samplers.driver import spread_over


def posterior_groups(inference: Inference, pf_at_worst: np.ndarray | None) -> dict[str, xr.Dataset]:
    study, draws = inference.study, inference.estimates
    shape = (study.method.chains.count, -1)
    dims = ("chain", "draw")
    joint: dict[str, tuple[tuple[str, ...], np.ndarray]] = {"pf": (dims, draws.pf.reshape(shape))}
    for name, value in inference.outer.hyper.items():
        joint[name] = ((*dims, "input")[: value.ndim + 1], value.reshape(*shape, *value.shape[1:]))
    if inference.pf_with_noise is not None:
        joint["pf_with_noise"] = (dims, inference.pf_with_noise.reshape(shape))
    if pf_at_worst is not None:
        joint["pf_at_worst"] = (dims, pf_at_worst.reshape(shape))
    coords = {"input": study.names}
    chains = {"input_chains": inference.inputs.chains}
    if parameters := inference.inputs.parameters:
        picked = [spread_over(x, len(draws.pf)).reshape(shape) for x in parameters.values()]
        joint["input_parameter"] = ((*dims, "parameter"), np.stack(picked, axis=-1))
        coords["parameter"] = list(parameters)
    if inference.surrogate.samples is not None:
        chains["surrogate_chains"] = surrogate_chains(inference.surrogate, study.names)
    runs = {"points": (("run", "input"), study.runs.points), "output": ("run", study.runs.outputs)}
    return {
        "posterior": _numbered(xr.Dataset(joint, coords)),
        "sample_stats": _numbered(xr.Dataset({"below": (dims, draws.is_ceiling.reshape(shape))})),
        "observed_data": xr.Dataset(runs, {"input": study.names}),
        **({"input_quantiles": quantile_bands(inference.inputs)} if parameters else {}),
        **{name: _chain_group(group) for name, group in chains.items() if group},
    }


def _chain_group(chains: dict[str, np.ndarray]) -> xr.Dataset:
    # Some models may have run longer than the rest.
    count, length = min(value.shape for value in chains.values())
    values = [spread_over(x, count * length).reshape(count, length) for x in chains.values()]
    variables = {"value": (("chain", "draw", "parameter"), np.stack(values, axis=-1))}
    return _numbered(xr.Dataset(variables, {"parameter": list(chains)}))


def _numbered(dataset: xr.Dataset) -> xr.Dataset:
    return dataset.assign_coords(
        {name: np.arange(dataset.sizes[name]) for name in ("chain", "draw")}
    )
