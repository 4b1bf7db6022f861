"""Run several kernels on one posterior, and measure each in the same way."""

import time
from collections.abc import Mapping
from typing import Any

import numpy as np

from bayes_pf.samplers import diagnostics
from bayes_pf.samplers.driver import sample
from bayes_pf.samplers.kernels import Kernel
from bayes_pf.samplers.target import Target
from bayes_pf.seeds import stream
from bayes_pf.study.method import Chains


def compare(
    target: Target, kernels: Mapping[str, Kernel], chains: Chains, seed: int, lanes: int | None
) -> list[dict[str, Any]]:
    """A row for each kernel. Each figure is that of its worst unconstrained parameter."""
    rows, means = [], []
    for name, kernel in kernels.items():
        seconds = []
        for _ in range(2):  # the same work twice, of which only the first compiles
            began, rng = time.perf_counter(), stream(seed, name)
            samples = sample(target, kernel, chains.changed(ess=0), rng, lanes=lanes, name=name)
            seconds.append(time.perf_counter() - began)
        draws = np.concatenate(list(samples.positions), axis=-1)
        found = diagnostics.diagnose(draws)
        ess = found.ess.min()
        figures = {
            "ess": ess,
            "ess_per_second": ess / seconds[1],
            "ess_per_evaluation": ess / samples.evaluations.sum(axis=1).mean(),
            "rhat": found.rhat.max(),
            "geweke": np.abs(found.geweke).max(),
            "acceptance": samples.acceptance.mean(),
            "compile_seconds": max(seconds[0] - seconds[1], 0.0),
            "run_seconds": seconds[1],
        }
        rows.append({"sampler": name} | {key: float(value) for key, value in figures.items()})
        means.append((draws.mean(axis=(0, 1)), diagnostics.mcse(draws)))
    centre, error = np.array(means).swapaxes(0, 1)
    gaps = np.abs(centre - centre[:, None]) / np.maximum(np.hypot(error, error[:, None]), 1e-300)
    return [row | {"disagreement": float(gap.max())} for row, gap in zip(rows, gaps, strict=True)]
