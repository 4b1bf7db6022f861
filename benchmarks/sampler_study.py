"""The paper's question: which sampler, at what size? python -m benchmarks.sampler_study [PART...]

`compare` runs all five on synthetic studies of 5, 15 and 50 inputs, and writes the rows that the
samplers notebook shows. `default` times the two best at 50 inputs, run as a study runs them.
"""

import json
import time
from pathlib import Path

import numpy as np
from scipy import stats

import bayes_pf
from benchmarks.harness import Ledger, choose_parts, machine, print_table

SIZES, RUNS, REPEATS, CHAINS = (5, 15, 50), 30, 6, 4
ROWS = Path(__file__).parents[1] / "notebooks/samplers.json"


def study_of(inputs: int) -> bayes_pf.Study:
    """A load over a strength that many Weibull plies share, with 3 to 12 values of each."""
    rng, shares = np.random.default_rng(inputs), 1 / np.arange(1, inputs + 1)
    plies = stats.weibull_min(rng.uniform(12, 24, inputs), scale=100)
    values = plies.rvs((12, inputs), random_state=rng).T
    points = plies.ppf(stats.qmc.LatinHypercube(inputs, rng=rng).random(RUNS))
    return bayes_pf.build_study(
        inputs={
            f"ply_{at}": {"family": "weibull", "data": own[: rng.integers(3, 13)]}
            for at, own in enumerate(values)
        },
        failure={"above": 1.6, "target": 1e-6},
        runs=points,
        output=np.sqrt((100 / points) ** 2 @ shares / shares.sum()),
        method={"outer_draws": 512},
    )


def _short(value):
    return float(f"{value:.4g}") if type(value) is float else value


def compare() -> None:
    from bayes_pf.report.sampler_tables import tables

    def rows(inputs):
        options = {"samplers": "all", "repeats": REPEATS, "chains": {"count": CHAINS}}
        found = bayes_pf.compare_samplers(study_of(inputs), **options)
        return {"rows": found, "about": {"machine": machine()}}

    found = {n: Ledger("samplers").get((n,), lambda n=n: rows(n)) for n in SIZES}
    for inputs, own in found.items():
        for title, header, lines in tables(own["rows"]):
            print_table([f"{inputs} inputs: {title}", *header[1:]], lines)
    short = [
        {"inputs": inputs}
        | {k: _short(x) for k, x in row.items() if k != "compile_seconds"}  # sizes share programs
        for inputs, own in found.items()
        for row in own["rows"]
    ]
    ROWS.write_text("[\n" + ",\n".join(map(json.dumps, short)) + "\n]\n")


def default() -> None:
    from bayes_pf.inputs.posterior import learn_inputs
    from bayes_pf.numerics import runtime
    from bayes_pf.samplers.diagnostics import diagnose
    from bayes_pf.surrogate.fit import fit_surrogates

    def fit(study, seed):
        began = time.perf_counter()
        learn_inputs(study, seed)
        (surrogate,) = fit_surrogates(study, study.runs.output_names, seed).values()
        return time.perf_counter() - began, diagnose(surrogate.samples.positions[0]).ess.min()

    rows = []
    with runtime.float64():
        for sampler in ("am", "hmc"):
            study = study_of(inputs := SIZES[-1]).with_method(sampler=sampler)
            seconds, ess = np.transpose([fit(study, seed) for seed in range(2)])
            times = f"{seconds[0]:.1f}", f"{seconds[1]:.1f}"
            rows.append([inputs, sampler, *times, f"{np.median(ess):,.0f}"])
    print_table(["Inputs", "Sampler", "With compiling, s", "Again, s", "ESS of the ranges"], rows)


if __name__ == "__main__":
    choose_parts(__doc__, {"compare": compare, "default": default})
