"""Several outputs: python -m benchmarks.systems [calls] [time] [independence]

`calls` runs the loop on five systems, with their outputs given apart. `time` compares 1 output with
10. `independence` needs the folder that holds rod_ejection_2000.csv, in BAYES_PF_DATA. Run it again
to resume.
"""

import os
import time
from dataclasses import replace
from pathlib import Path

import jax
import numpy as np
from scipy import stats

import bayes_pf
from bayes_pf.failure.inference import infer
from bayes_pf.failure.outer_loop import run_inner
from benchmarks.calibration import SHORT_CHAINS
from benchmarks.harness import choose_parts, print_table, sweep
from benchmarks.problems import normal
from benchmarks.system_problems import SYSTEMS

BUDGET = 60
METHOD = {"outer_draws": 200, "chains": SHORT_CHAINS}
ROD_INPUTS = {
    "rod_worth": {"family": "uniform", "low": 0.0080223, "high": 0.009438},
    "beta": normal(0.0076, 0.00038),
    "h_gap": normal(10_000, 2000),
    "gamma_frac": normal(0.019, 0.0038),
}
ROD_LIMITS = {"max_power": 897.5, "max_Tf": 1002.3}  # each is passed in 1% of the runs


def by_loop(name: str, seed: int) -> dict:
    problem, calls = SYSTEMS[name], []

    def simulator(x):
        calls.append(x)
        return problem.simulator(x)

    outputs = list(problem.simulator(np.zeros((1, len(problem.inputs)))))
    study = bayes_pf.build_study(
        inputs=problem.inputs, failure=problem.failure, outputs=outputs, method=METHOD
    )
    study = bayes_pf.add_runs(study, simulator, budget=BUDGET, seed=seed, progress=False)
    return {"calls": len(calls), "pf": float(np.median(infer(study, seed).estimates.pf))}


def report_calls() -> None:
    lines = []
    for (name,), rows in sweep("systems", by_loop, [(name,) for name in SYSTEMS], 10).items():
        errors = np.abs([row["pf"] / SYSTEMS[name].exact - 1 for row in rows])
        calls = np.median([row["calls"] for row in rows])
        lines.append([name, f"{calls:g}", f"{np.median(errors):.1%}", f"{errors.max():.1%}"])
    print_table(["System", "Calls", "Error", "Worst"], lines)


def _with_outputs(count: int):
    """Every output is one function of the inputs in another order, so all are as hard."""
    rng = np.random.default_rng(0)
    points = 1.5 * stats.norm.ppf(stats.qmc.LatinHypercube(5, rng=rng).random(25))
    outputs = {}
    for number in range(count):
        a, b, c, d, e = points.T[rng.permutation(5)]
        outputs[f"y{number}"] = 0.8 * a + 0.5 * b + 0.3 * np.sin(c) + 0.2 * np.tanh(d * e)
    return bayes_pf.build_study(
        inputs={f"x{at}": normal() for at in range(5)},
        failure={"when": " or ".join(f"{name} > 4.5" for name in outputs)},
        runs=points,
        outputs=outputs,
        method={"outer_draws": 1024},
    )


def report_time() -> None:
    studies = {count: _with_outputs(count) for count in (1, 10)}
    seconds = {count: [] for count in studies}
    for seed in range(4):
        for count, study in studies.items():
            began = time.perf_counter()
            bayes_pf.analyse(study, seed=seed, progress=False)
            seconds[count].append(time.perf_counter() - began)
    later = {count: np.median(own[1:]) for count, own in seconds.items()}
    lines = [
        [n, f"{seconds[n][0]:.1f}", f"{later[n]:.1f}", f"{later[n] / later[1]:.1f}"] for n in later
    ]
    print_table(["Outputs", "First analysis, s", "Later ones, s", "Ratio"], lines)


def on_rod_runs(word: str, seed: int) -> dict:
    """Pf from 25 of the runs: as we give it, and with the two surrogates erring together."""
    table = np.genfromtxt(
        Path(os.environ["BAYES_PF_DATA"], "rod_ejection_2000.csv"), names=True, delimiter=","
    )
    rng = np.random.default_rng(seed)
    used, unused = np.split(rng.permutation(table), [25])
    study = bayes_pf.build_study(
        inputs=ROD_INPUTS,
        failure={"when": f" {word} ".join(f"{y} > {limit}" for y, limit in ROD_LIMITS.items())},
        runs={name: used[name] for name in table.dtype.names},
        outputs=list(ROD_LIMITS),
        method=METHOD | {"outer_draws": 400},
    )
    inference = infer(study, seed)
    # The draws in which each mode is likeliest are put together, then the next, and so on.
    rows = np.column_stack([np.argsort(mode.pf) for mode in inference.modes])
    paths = jax.tree.map(lambda x: x[rows, [0, 1]], inference.outer.paths)
    together = run_inner(replace(inference.outer, paths=paths), rng, inference.effort.inner)
    predicted = bayes_pf.predict(study, {x: unused[x] for x in ROD_INPUTS}, progress=False)
    errors = [unused[name] - predicted[f"{name}_mean"] for name in ROD_LIMITS]
    fails = np.array([table[name] > limit for name, limit in ROD_LIMITS.items()])
    return {
        "observed": (fails.any(axis=0) if word == "or" else fails.all(axis=0)).mean(),
        "correlation": stats.spearmanr(*errors).statistic,
        "apart": np.quantile(inference.estimates.pf, 0.95),
        "together": np.quantile(together.pf, 0.95),
    }


def report_independence() -> None:
    lines = []
    for (word,), rows in sweep("rod-ejection", on_rod_runs, [("or",), ("and",)], 30).items():
        own = {key: np.array([row[key] for row in rows]) for key in rows[0]}
        ratios = own["together"] / own["apart"]
        lines.append(
            [
                word,
                f"{own['observed'][0]:.2%}",
                f"{np.median(own['correlation']):.2f}",
                *(
                    f"{(own[x] >= own['observed']).sum()}/{len(rows)}"
                    for x in ("apart", "together")
                ),
                f"{np.median(ratios):.2f} ({ratios.min():.2f} to {ratios.max():.2f})",
            ]
        )
    header = ["Rule", "Observed", "Errors' correlation", "Held", "Held, together", "Bound's ratio"]
    print_table(header, lines)


if __name__ == "__main__":
    parts = {"calls": report_calls, "time": report_time, "independence": report_independence}
    choose_parts(__doc__, parts)
