"""Run several kernels on one posterior, and measure each in the same way."""

import time
from collections.abc import Mapping
from typing import TypedDict

import numpy as np

from bayes_pf.numerics.seeds import stream
from bayes_pf.samplers import diagnostics
from bayes_pf.samplers.driver import sample
from bayes_pf.samplers.kernels import Kernel
from bayes_pf.samplers.settings import Chains
from bayes_pf.samplers.target import Target


class SamplerRow(TypedDict):
    """One kernel on one posterior. Each figure is that of its worst unconstrained parameter."""

    posterior: str
    sampler: str
    ess: float
    ess_per_second: float
    ess_per_evaluation: float
    rhat: float
    geweke: float
    acceptance: float
    compile_seconds: float
    run_seconds: float
    disagreement: float  # the largest gap between its means and another's, in standard errors


def compare(
    posterior: str,
    target: Target,
    kernels: Mapping[str, Kernel],
    chains: Chains,
    seed: int,
    lanes: int | None,
) -> list[SamplerRow]:
    rows, means = [], []
    for name, kernel in kernels.items():
        seconds = []
        for _ in range(2):  # the same work twice, of which only the first compiles
            began, rng = time.perf_counter(), stream(seed, name)
            samples = sample(target, kernel, chains.changed(ess=0), rng, lanes=lanes, name=name)
            seconds.append(time.perf_counter() - began)
        draws = np.concatenate(list(samples.positions), axis=-1)
        diagnosed = diagnostics.diagnose(draws)
        ess = float(diagnosed.ess.min())
        row = SamplerRow(
            posterior=posterior,
            sampler=name,
            ess=ess,
            ess_per_second=ess / seconds[1],
            ess_per_evaluation=float(ess / samples.evaluations.sum(axis=1).mean()),
            rhat=float(diagnosed.rhat.max()),
            geweke=float(np.abs(diagnosed.geweke).max()),
            acceptance=float(samples.acceptance.mean()),
            compile_seconds=max(seconds[0] - seconds[1], 0.0),
            run_seconds=seconds[1],
            disagreement=0.0,
        )
        rows.append(row)
        means.append((draws.mean(axis=(0, 1)), diagnostics.mcse(draws)))
    centre, error = np.array(means).swapaxes(0, 1)
    gaps = np.abs(centre - centre[:, None]) / np.maximum(np.hypot(error, error[:, None]), 1e-300)
    for row, gap in zip(rows, gaps, strict=True):
        row["disagreement"] = float(gap.max())
    return rows
