"""The groups of posterior.nc."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from bayes_pf.analysis.chain_groups import chain_groups, numbered
from bayes_pf.analysis.distributions import quantile_bands
from bayes_pf.checks.doubts import Doubt, at_worst
from bayes_pf.reliability.inference import Inference
from bayes_pf.samplers.driver import spread_over
from bayes_pf.study.study import Study, rule_of


def posterior_groups(inference: Inference, doubts: Sequence[Doubt]) -> dict[str, xr.Dataset]:
    study = inference.study
    draws = inference.answer
    joint: dict[str, tuple[tuple[str, ...], np.ndarray]] = {"pf": ((), draws.pf)}
    coords: dict[str, list[str]] = {}
    if (paths := inference.outer.paths) is not None:
        coords["input"] = study.names
        dims = ("output", "input")
        joint |= {
            name: (dims[: values.ndim - 1], np.asarray(values))
            for name, values in paths.hyper.items()
            if name != "warped_runs"
        }
        coords["output"] = list(inference.surrogates)
    if inference.pf_with_noise is not None:
        joint["pf_with_noise"] = ((), inference.pf_with_noise)
    if len(study.runs.crashed):
        joint["pf_of_crashed_region"] = ((), inference.crash_probabilities)
    if doubts:
        joint["pf_at_worst"] = ((), at_worst(draws.pf, doubts))
    if len(inference.modes) > 1:
        joint["mode_pf"] = (("mode",), np.stack([mode.pf for mode in inference.modes], axis=-1))
        coords["mode"] = [mode.text for mode in rule_of(study).modes]
    if parameters := inference.inputs.parameters:
        picked = [spread_over(chains, len(draws.pf)) for chains in parameters.values()]
        joint["input_parameter"] = (("parameter",), np.stack(picked, axis=-1))
        coords["parameter"] = list(parameters)
    posterior = _by_chain(joint, coords, study.method.chains.count)
    if "output" in coords and len(study.runs.output_names) == 1:
        posterior = posterior.squeeze("output", drop=True)
    return {
        "posterior": posterior,
        "sample_stats": _by_chain(
            {"below": ((), draws.is_upper_limit)}, {}, study.method.chains.count
        ),
        **({"observed_data": _runs(study)} if len(study.runs) else {}),
        **({"input_quantiles": quantile_bands(inference.inputs)} if parameters else {}),
        **chain_groups(inference),
    }


def _by_chain(
    variables: dict[str, tuple[tuple[str, ...], np.ndarray]],
    coords: dict[str, list[str]],
    chains: int,
) -> xr.Dataset:
    """Split the outer draws into chains.

    Each variable is the names of its other dimensions, and an array that leads with those draws.
    """
    dealt = {
        name: (("chain", "draw", *dims), values.reshape(chains, -1, *values.shape[1:]))
        for name, (dims, values) in variables.items()
    }
    return numbered(xr.Dataset(dealt, coords))


def _runs(study: Study) -> xr.Dataset:
    runs = study.runs
    data = xr.Dataset({"points": (("run", "input"), runs.points)}, {"input": study.names})
    if len(runs.crashed):
        data = data.assign(crashed_points=(("crashed_run", "input"), runs.crashed))
    if len(runs.output_names) == 1:
        return data.assign(output=("run", runs.outputs))
    outputs = xr.DataArray(runs.values, {"output": list(runs.output_names)}, ("run", "output"))
    return data.assign(outputs=outputs)
