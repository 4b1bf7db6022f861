"""The groups of posterior.nc that every result has."""

from collections.abc import Sequence

import numpy as np

from bayes_pf.checks.doubts import Doubt, at_worst
from bayes_pf.reliability.inference import Inference
from bayes_pf.samplers.driver import spread_over
from bayes_pf.study.study import Study, fitted_names, rule_of
from bayes_pf.summary.record import Group, Variable

# By each variable's name: its dimensions apart from those of the draws, and its values.
_ByDraw = dict[str, tuple[tuple[str, ...], np.ndarray]]


def posterior_groups(inference: Inference, doubts: Sequence[Doubt]) -> dict[str, Group]:
    study = inference.study
    draws = inference.answer
    joint, coords = _hyperparameters(inference)
    joint = {"pf": ((), draws.pf), **joint}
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
    chains = study.method.chains.count
    return {
        "posterior": _by_chain(joint, coords, chains),
        "sample_stats": _by_chain({"below": ((), draws.is_upper_limit)}, {}, chains),
        **({"observed_data": _runs(study)} if len(study.runs) else {}),
    }


def of_chains(variables: _ByDraw, coords: dict[str, list[str]] | None = None) -> Group:
    """A group of variables whose arrays lead with (chains, draws), and which numbers those."""
    _, first = next(iter(variables.values()))
    numbers = {"chain": np.arange(first.shape[0]), "draw": np.arange(first.shape[1])}
    named: dict[str, Variable] = {
        name: ((*numbers, *dims), values) for name, (dims, values) in variables.items()
    }
    return Group(named, {**(coords or {}), **numbers})


def _hyperparameters(inference: Inference) -> tuple[_ByDraw, dict[str, list[str]]]:
    """Those of each outer draw, with their coordinates. One output gets no dimension of its own."""
    study = inference.study
    if (paths := inference.outer.paths) is None:
        return {}, {}
    hyper = {name: np.asarray(values) for name, values in paths.hyper.items()}
    hyper.pop("warped_runs", None)
    coords = {"output": list(inference.surrogates), "input": fitted_names(study)}
    if len(study.runs.output_names) == 1:
        hyper = {name: values[:, 0] for name, values in hyper.items()}
        del coords["output"]
    variables = {name: (tuple(coords)[: values.ndim - 1], values) for name, values in hyper.items()}
    return variables, coords


def _by_chain(variables: _ByDraw, coords: dict[str, list[str]], chains: int) -> Group:
    """Split arrays that lead with the outer draws into chains."""
    dealt = {
        name: (dims, values.reshape(chains, -1, *values.shape[1:]))
        for name, (dims, values) in variables.items()
    }
    return of_chains(dealt, coords)


def _runs(study: Study) -> Group:
    runs = study.runs
    variables: dict[str, Variable] = {"points": (("run", "input"), runs.points)}
    coords = {"input": study.names}
    if len(runs.crashed):
        variables["crashed_points"] = (("crashed_run", "input"), runs.crashed)
    if len(runs.output_names) == 1:
        variables["output"] = (("run",), runs.outputs)
    else:
        variables["outputs"] = (("run", "output"), runs.values)
        coords["output"] = list(runs.output_names)
    return Group(variables, coords)
