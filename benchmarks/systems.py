"""Several outputs: python -m benchmarks.systems [calls] [time] [independence]

`calls` runs the loop on five systems, with their outputs given apart. `time` compares 1 output with
10. `independence` needs the folder that holds rod_ejection_2000.csv, in BAYES_PF_DATA. Run it again
to resume.
"""

import os
import time
from pathlib import Path

import numpy as np
from scipy import stats

import bayes_pf
from bayes_pf.inputs.posterior import learn_inputs
from bayes_pf.reliability.inference import infer
from bayes_pf.reliability.outer_draws import OuterDraws
from bayes_pf.surrogate.fit import fit_surrogates
from benchmarks.calibration import SHORT_CHAINS
from benchmarks.harness import choose_parts, print_table, sweep
from benchmarks.problems import frozen, normal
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
ROD_RULES = {
    "power": lambda over: over[0],
    "temperature": lambda over: over[1],
    "or": lambda over: over.any(axis=0),
    "and": lambda over: over.all(axis=0),
}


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
    for seed in range(3):
        for count, study in studies.items():
            began = time.perf_counter()
            bayes_pf.analyse(study, seed=seed, progress=False)
            seconds[count].append(time.perf_counter() - began)
    later = {count: np.median(own[1:]) for count, own in seconds.items()}
    lines = [
        [n, f"{seconds[n][0]:.1f}", f"{later[n]:.1f}", f"{later[n] / later[1]:.1f}"] for n in later
    ]
    print_table(["Outputs", "First analysis, s", "Later ones, s", "Ratio"], lines)


def on_rod_runs(seed: int) -> dict:
    """From 25 of the runs, the share of the others that fail by each rule.

    Scoring the same runs leaves no sampling error between the prediction and what was observed.
    """
    file = Path(os.environ["BAYES_PF_DATA"], "rod_ejection_2000.csv")
    table = np.genfromtxt(file, names=True, delimiter=",")
    used, others = np.split(np.random.default_rng(seed).permutation(table), [25])
    study = bayes_pf.build_study(
        inputs=ROD_INPUTS,
        failure={"when": " or ".join(f"{y} > {limit}" for y, limit in ROD_LIMITS.items())},
        runs={name: used[name] for name in table.dtype.names},
        outputs=list(ROD_LIMITS),
        method=METHOD,
    )
    surrogates, draws = fit_surrogates(study, list(ROD_LIMITS), seed), 200
    outer = OuterDraws.draw(study, surrogates, learn_inputs(study, seed).draws(draws), draws, seed)
    levels = np.column_stack([frozen(keys).cdf(others[x]) for x, keys in ROD_INPUTS.items()])
    scores = np.tile(stats.norm.ppf(levels.clip(1e-9, 1 - 1e-9)), (draws, 1, 1))
    values = outer.values_at(outer.chunk(np.arange(draws)), scores)
    drawn, seen = (np.array([x[y] > at for y, at in ROD_LIMITS.items()]) for x in (values, others))
    # Sorted at each point, the two outputs' errors go together as closely as any could.
    together = np.sort(drawn, axis=1)
    return {
        name: {
            "observed": rule(seen).mean(),
            "mean": rule(drawn).mean(),
            "together": rule(together).mean(),
            "bound": np.quantile(rule(drawn).mean(axis=1), 0.95),
        }
        for name, rule in ROD_RULES.items()
    }


def report_independence() -> None:
    (studies,), lines = sweep("rod-ejection", on_rod_runs, [()], 30).values(), []
    for name in ROD_RULES:
        observed, mean, together, bound = np.array([[*x[name].values()] for x in studies]).T
        lines.append(
            [
                name,
                f"{observed.mean():.2%}",
                *(f"{np.median(own / observed):.2f}" for own in (mean, together)),
                f"{(together / mean).max():.2f}",
                f"{(bound >= observed).sum()}/{len(studies)}",
                f"{(bound / observed).min():.2f}",
            ]
        )
    header = ["Mean over it", "If together", "Most gained so", "Held", "Lowest bound over it"]
    print_table(["Rule", "Observed", *header], lines)


if __name__ == "__main__":
    parts = {"calls": report_calls, "time": report_time, "independence": report_independence}
    choose_parts(__doc__, parts)
