"""Sweeps and the mean against exact answers. python -m benchmarks.parameters [PART...]

`fragility` sweeps the load on a column whose capacity is exactly lognormal, and holds some points
of the sweep to studies that are set to them. `annex_d` and `rare_mean` judge Normal samples by the
mean, which is the tail of Student's t. `cost` times an analysis with a sweep and without.
"""

import time
from pathlib import Path

import numpy as np
from scipy import stats

import bayes_pf
from bayes_pf.checks.assess import assess
from bayes_pf.reliability.inference import infer
from benchmarks.harness import choose_parts, print_table, share, sweep

COLUMN = {"k": (0.6, 0.06), "modulus": (1e4, 500), "length": (3000, 30)}
SIDE, RUNS, SEEDS, REPEATS = 250, 40, 10, 25
LOAD = {"value": 1.4e6, "range": [1.2e6, 2.2e6]}
ANNEX_D = {
    0.05: {3: 3.37, 5: 2.33, 10: 1.92, 30: 1.73},
    1e-3: {4: 11.4, 5: 7.85, 10: 4.51, 30: 3.44},
}


def capacity(k, modulus, length):
    return k * np.pi**2 * modulus * SIDE**4 / (12 * length**2)


def exact_fragility(loads):
    means, sds = np.transpose(list(COLUMN.values()))
    variances = np.log1p((sds / means) ** 2)
    median = capacity(*means * np.exp(-variances / 2))
    return stats.norm.cdf(np.log(np.divide(loads, median)) / (variances @ [1, 1, 4]) ** 0.5)


def column(seed: int, *, reads_load: bool, load=LOAD, measured: int = 0) -> bayes_pf.Study:
    """The simulator gives the capacity; or, if it reads the load, the share that is used."""
    inputs = {
        name: {"family": "lognormal", "mean": x, "sd": sd} for name, (x, sd) in COLUMN.items()
    }
    if measured:
        values = 0.6 * np.random.default_rng(seed).lognormal(0, 0.1, measured)
        inputs["k"] = {"family": "lognormal", "data": values}
    keys = {
        "inputs": inputs,
        "run_inputs": [*COLUMN, *["load"] * reads_load],
        "failure": {"when": "output > 1" if reads_load else "output < load", "target": 1e-3},
    }
    unrun = bayes_pf.build_study(**keys, parameters={"load": LOAD})
    points = bayes_pf.first_runs(unrun, RUNS, seed=seed)
    outputs = capacity(*points.T[:3])
    outputs = points[:, 3] / outputs if reads_load else outputs
    return bayes_pf.build_study(**keys, parameters={"load": load}, runs=points, output=outputs)


def one_fragility(reads_load: bool, seed: int) -> dict:
    result = bayes_pf.analyse(column(seed, reads_load=reads_load), seed=seed, progress=False)
    (curve,) = result.summary["sweeps"]
    exact = exact_fragility(curve["values"])
    judged = (exact >= 1e-6) & (exact <= 0.5)
    holds = (curve["lower"] <= exact) & (exact <= curve["upper"])
    worst = np.abs(curve["median"] / exact - 1)[judged].max()
    return {"worst": worst, "holds": bool(holds[judged].all())}


def one_agreement(seed: int) -> dict:
    """With k learned from 10 values, so that the posterior is wide."""
    study = column(seed, reads_load=True, measured=10)
    (curve,) = bayes_pf.analyse(study, seed=seed, progress=False).summary["sweeps"]
    errors = []
    for place in (0, 7, 12):
        there = study.with_parameters(load=curve["values"][place])
        pf = bayes_pf.analyse(there, seed=seed + 100, progress=False, details=False).summary["pf"]
        error = np.hypot(
            pf["bound_se"] / pf["bound"], curve["bound_se"][place] / curve["bound"][place]
        )
        errors.append([np.log(curve["bound"][place] / pf["bound"]), error])
    return {"errors": errors}


def fragility() -> None:
    found = sweep("fragility", one_fragility, [(False,), (True,)], SEEDS)
    rows = [
        [
            "Yes" if reads_load else "No",
            f"{np.median([row['worst'] for row in own]):.0%}",
            f"{max(row['worst'] for row in own):.0%}",
            share(row["holds"] for row in own),
        ]
        for (reads_load,), own in found.items()
    ]
    print_table(["It reads the load", "Worst error, median", "Worst of all", "Band holds"], rows)
    (own,) = sweep("agreement", one_agreement, [()], SEEDS // 2 - 1).values()
    logs, errors = np.concatenate([row["errors"] for row in own]).T
    figures = (
        np.exp(logs.mean()),
        np.sqrt(np.mean((logs / errors) ** 2)),
        np.abs(logs / errors).max(),
    )
    print_table(["Sweep over study", "Rms, in errors", "Largest"], [[f"{x:.2f}" for x in figures]])


def by_mean(count: int, sds: float, target: float, seed: int) -> dict:
    """A limit that many sample sds under the mean of `count` Normal values."""
    values = np.random.default_rng([count, seed]).normal(100, 1, count)
    limit = values.mean() - sds * values.std(ddof=1)
    study = bayes_pf.build_study(
        inputs={"x": {"family": "normal", "data": values}},
        failure={"when": f"x < {limit}", "target": target, "judge_by": "mean"},
    )
    judgement = assess(infer(study, seed)).judgement  # `analyse` would go on to the posterior
    return {
        "verdict": judgement.verdict,
        "mean": judgement.pf.mean,
        "mean_se": judgement.pf.mean_se,
    }


def annex_d() -> None:
    cases = [(n, sds, pf / 2) for pf, row in ANNEX_D.items() for n, sds in row.items()]
    rows = []
    for (count, sds, target), (found,) in sweep("annex_d", by_mean, cases, 1).items():
        exact = stats.t.sf(sds / (1 + 1 / count) ** 0.5, count - 1)
        ours = f"{found['mean']:.3g} ± {found['mean_se']:.1g}"
        rows.append([count, sds, f"{2 * target:g}", f"{exact:.3g}", ours])
    print_table(["n", "Sample sds", "The table's Pf", "Exact", "Ours"], rows)


def one_rare_mean(count: int, mean: float, share_of_mean: float, seed: int) -> dict:
    sds = stats.t.isf(mean, count - 1) * (1 + 1 / count) ** 0.5
    return by_mean(count, sds, share_of_mean * mean, seed)


def rare_mean() -> None:
    rows = []
    for share_of_mean, repeats in ((0.5, REPEATS), (2.0, REPEATS // 5)):
        cases = [(n, mean, share_of_mean) for n in (3, 5, 7, 10) for mean in (1e-4, 1e-6)]
        found = sweep("rare_mean", one_rare_mean, cases, repeats)
        ratios = [row["mean"] / case[1] for case, own in found.items() for row in own]
        verdicts = [row["verdict"] for own in found.values() for row in own]
        counts = map(verdicts.count, ("met", "not met", "inconclusive"))
        rows.append([share_of_mean, *counts, *np.quantile(ratios, [0, 0.5, 1]).round(2)])
    header = ["Target over mean", "Met", "Not met", "Inconclusive", "Least ratio", "Median", "Most"]
    print_table(header, rows)


def cost() -> None:
    bayes_pf.keep_compiled_code()

    def seconds(study, seed):
        began = time.perf_counter()
        bayes_pf.analyse(study, seed=seed, progress=False)
        return time.perf_counter() - began

    def rule_alone(load):
        study = column(0, reads_load=False, measured=10)
        inputs = {
            name: spec.model_dump(exclude_defaults=True) for name, spec in study.inputs.items()
        }
        when = f"k * pi^2 * modulus * {SIDE}^4 / (12 * length^2) < load"
        failure = {"when": when, "target": 1e-3}
        return bayes_pf.build_study(inputs=inputs, parameters={"load": load}, failure=failure)

    def capsule(limit):
        study = bayes_pf.load_study(Path(__file__).parents[1] / "models/capsule")
        return bayes_pf.build_study(
            inputs={
                name: spec.model_dump(exclude_defaults=True) for name, spec in study.inputs.items()
            },
            parameters={"limit": limit},
            failure={"when": "output > limit", "target": 1e-6},
            runs=study.runs.points,
            output=study.runs.outputs,
        )

    cases = {
        "The capsule, against its limit": (capsule, {"value": 3000, "range": [2700, 3500]}),
        "The column, reading the load": (lambda load: column(0, reads_load=True, load=load), LOAD),
        "The column as a rule, with 10 values of k": (rule_alone, LOAD),
    }
    rows = []
    for name, (build, keys) in cases.items():
        pair = build(keys["value"]), build(keys)
        times = [[seconds(study, seed) for study in pair] for seed in range(3)]
        without, swept = np.mean(times[1:], axis=0)  # the first of each compiles
        rows.append([name, f"{without:.1f}", f"{swept:.1f}", f"{swept / without:.2f}"])
    print_table(["Study", "Seconds", "With a sweep", "Ratio"], rows)


if __name__ == "__main__":
    parts = {"fragility": fragility, "annex_d": annex_d, "rare_mean": rare_mean, "cost": cost}
    choose_parts(__doc__, parts)
