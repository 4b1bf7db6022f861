"""Every sampled parameter's chains, and whether they converged."""

from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np

from bayes_pf.catalogue import ResultWarning, Warn
from bayes_pf.errors import listed
from bayes_pf.reliability.inference import Inference
from bayes_pf.samplers import diagnostics
from bayes_pf.study.study import fitted_names
from bayes_pf.summary.study import ChainCheck


class CheckedChains(NamedTuple):
    rows: list[ChainCheck]
    warnings: list[ResultWarning]


def surrogate_chains(inference: Inference, *, as_sampled: bool = False) -> dict[str, np.ndarray]:
    """The chains of the surrogates' sampled hyperparameters, by label.

    With several outputs, each label starts with its output's name.
    `as_sampled` is as in `Surrogate.labelled_chains`.
    """
    study = inference.study
    chains: dict[str, np.ndarray] = {}
    for output, surrogate in inference.surrogates.items():
        parameters = surrogate.labelled_chains(fitted_names(study), as_sampled=as_sampled)
        prefix = f"{output}, " if len(study.runs.output_names) > 1 else ""
        chains |= {prefix + label: draws for label, draws in parameters.items()}
    return chains


def check(inference: Inference) -> CheckedChains:
    chains = inference.inputs.chains | surrogate_chains(inference, as_sampled=True)
    sampler_runs = [*inference.inputs.samples]
    sampler_runs += [
        surrogate.samples
        for surrogate in inference.surrogates.values()
        if surrogate.samples is not None
    ]
    rows = []
    for _, same_shape in groupby(chains, key=lambda label: chains[label].shape):
        labels = list(same_shape)
        diagnosed = diagnostics.diagnose_together(chains[label][..., None] for label in labels)
        columns = {"parameter": labels, **diagnosed._asdict(), "converged": diagnosed.converged}
        rows += [
            ChainCheck(**dict(zip(columns, row, strict=True)))
            for row in zip(*columns.values(), strict=True)
        ]
    divergences = round(sum(samples.divergences.sum() for samples in sampler_runs))
    return CheckedChains(rows, list(_warnings(rows, divergences)))


def _warnings(rows: list[ChainCheck], divergences: int) -> Iterator[ResultWarning]:
    if stuck := [row.parameter for row in rows if row.stuck]:
        yield Warn.STUCK(parameters=listed(stuck, 3))
    if poor := [row for row in rows if not row.converged and not row.stuck]:
        yield Warn.NOT_CONVERGED(
            parameters=listed((row.parameter for row in poor), 3),
            rhat=np.max([row.rhat for row in poor]),
            ess=np.min([row.ess for row in poor]),
            worst_rhat=diagnostics.WORST_RHAT,
            fewest=diagnostics.FEWEST_EFFECTIVE,
        )
    if divergences:
        yield Warn.DIVERGENCES(count=divergences)
