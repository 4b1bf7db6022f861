"""Every sampled parameter's chains, and whether they converged."""

from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from bayes_pf.errors import Doubt, listed
from bayes_pf.inference import Inference
from bayes_pf.samplers import diagnostics
from bayes_pf.surrogate.fit import Surrogate


class Checked(NamedTuple):
    rows: list[dict[str, Any]]
    doubts: list[Doubt]


def input_chains(inference: Inference) -> dict[str, np.ndarray]:
    """Each free parameter's (chains, draws), by a label for people."""
    return {
        f"{name}: {parameter}": chains
        for name, learned in inference.inputs.learned.items()
        for parameter, chains in learned.parameters.items()
        if parameter not in learned.fixed
    }


def surrogate_chains(surrogate: Surrogate, names: list[str]) -> dict[str, np.ndarray]:
    theta = surrogate.chains["theta"]
    ranges = {f"{name}: log range": theta[..., at] for at, name in enumerate(names)}
    return ranges | {name: x for name, x in surrogate.chains.items() if name != "theta"}


def check(inference: Inference) -> Checked:
    chains, runs = input_chains(inference), list(inference.inputs.samples)
    if inference.surrogate.samples is not None:
        chains |= surrogate_chains(inference.surrogate, inference.study.names)
        runs.append(inference.surrogate.samples)
    rows = []
    # One call for all chains of one length, as ArviZ's overhead is more than its work.
    for _, alike in groupby(chains, key=lambda label: chains[label].shape):
        labels = list(alike)
        found = diagnostics.diagnose(np.stack([chains[label] for label in labels], axis=-1))
        columns = {"parameter": labels, **found._asdict(), "converged": found.converged}
        rows += [
            dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)
        ]
    divergences = round(sum(samples.divergences.sum() for samples in runs))
    return Checked(rows, _doubts(rows, divergences))


def _doubts(rows: list[dict[str, Any]], divergences: int) -> list[Doubt]:
    doubts = []
    if stuck := [row["parameter"] for row in rows if row["stuck"]]:
        message = (
            f"A chain is stuck for {listed(stuck, 3)}: it hardly moves, so its draws are not the "
            "posterior. Lower chains.first_step, or run more steps."
        )
        doubts.append(Doubt("stuck", message, withholds=True))
    if poor := [row for row in rows if not row["converged"] and not row["stuck"]]:
        rhat, ess = np.max([row["rhat"] for row in poor]), np.min([row["ess"] for row in poor])
        message = (
            f"The chains did not converge for {listed((row['parameter'] for row in poor), 3)}: "
            f"R-hat is up to {rhat:.2f} and ESS down to {ess:.0f}, where they should be at most "
            f"{diagnostics.WORST_RHAT} and at least {diagnostics.FEWEST_EFFECTIVE}. Raise "
            'chains.steps, or try sampler = "nuts".'
        )
        doubts.append(Doubt("not-converged", message, withholds=True))
    if divergences:
        message = (
            f"NUTS diverged {divergences} times, so it may have missed part of the posterior. "
            'Compare with sampler = "am".'
        )
        doubts.append(Doubt("divergences", message))
    return doubts
