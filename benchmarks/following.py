"""Is the advice right? Follow it, and see. python -m benchmarks.following [PART ...]

Each study has lab samples of 3 to 12 values, and 15 or 25 runs. `steps` takes every step that its
result ranks, on the true simulator and with specimens from the true distributions. `plans` sets a
target that today's data leave open, and carries the plan out. Run it again to resume.
"""

import math
import zlib
from dataclasses import replace

import numpy as np

from benchmarks.calibration import SHORT_CHAINS, make_study
from benchmarks.formulas import FORMULAS
from benchmarks.harness import choose_parts, print_table, sweep
from benchmarks.problems import frozen

# Each is of another kind, and no constant of the forecasts was fitted to them.
NAMES = ("Basquin life", "thermal runaway", "heated skin", "plastic strain", "soil slope")
PROBLEMS = {problem.name: problem for problem in FORMULAS if problem.name in NAMES}
SEEDS, REPEATS, BATCH = 10, 7, 10
RUN_COST = 10  # in tests
METHOD = {"outer_draws": 768}


def _first(name, seed, **method):
    return make_study(PROBLEMS[name], (15, 25)[seed % 2], "lab", seed, METHOD | method)


def _with_tests(study, problem, tests, rng):
    def tested(name, spec):
        new = frozen(problem.inputs[name]).rvs(tests[name], random_state=rng)
        return spec.changed(data=[*spec.data, *new.tolist()])

    return replace(
        study, inputs={**study.inputs, **{name: tested(name, study.inputs[name]) for name in tests}}
    )


def _with_runs(study, problem, count, seed):
    from bayes_pf.acquisition.one_round import one_round
    from bayes_pf.acquisition.quick_analysis import ROUGH_DRAWS, QuickAnalysis
    from bayes_pf.inputs.posterior import learn_inputs
    from bayes_pf.study.study import with_runs

    inputs = learn_inputs(study, seed).draws(ROUGH_DRAWS)
    for done in range(0, count, BATCH):
        proposals = one_round(
            QuickAnalysis.rough(study, inputs, seed + done), min(BATCH, count - done)
        )
        points = np.array([run.point for run in proposals])
        study = with_runs(study, points, problem.simulator(points))
    return study


def steps(name, seed) -> dict:
    """For each step in its rank, the bound after it over the one before: foretold, and found.

    New specimens are a matter of luck, so each lab test is made `REPEATS` times, for the median.
    Its bound comes from new chains and the real estimator, on draws matched to the study's own.
    """
    from bayes_pf.advice.forecast.ranking import worth_of_more_data
    from bayes_pf.checks.assumptions.baseline import Baseline
    from bayes_pf.checks.assumptions.bounds import with_inputs
    from bayes_pf.inputs.posterior import relearn
    from bayes_pf.reliability.inference import infer

    problem, rng = PROBLEMS[name], np.random.default_rng([zlib.crc32(name.encode()), seed, 1])
    study = _first(name, seed, chains=SHORT_CHAINS)
    baseline = Baseline.of(first := infer(study, seed))
    ranked = worth_of_more_data(first, []).steps
    unchanged = with_inputs(baseline, first.inputs).bound

    def found(step) -> float:
        if step.input is None:
            more = _with_runs(study, problem, step.more, seed)
            return Baseline.of(infer(more, seed, first.inputs)).bound / baseline.bound
        studies = [
            _with_tests(study, problem, {step.input: step.more}, rng) for _ in range(REPEATS)
        ]
        posteriors = relearn(first.inputs, studies, study.method, rng)
        return np.median([with_inputs(baseline, x).bound for x in posteriors]) / unchanged

    return {
        "steps": [step.input or "runs" for step in ranked],
        "foretold": [step.bound / baseline.bound for step in ranked],
        "found": [float(found(step)) for step in ranked],
    }


def plans(name, seed) -> dict:
    """The target lies from the 14% to the 86% point of today's posterior, but not under 1e-8."""
    from bayes_pf.advice.plan import Costs, make_plan
    from bayes_pf.checks.assess import assess
    from bayes_pf.reliability.inference import infer

    problem, rng = PROBLEMS[name], np.random.default_rng([zlib.crc32(name.encode()), seed, 2])
    first = infer(_first(name, seed), seed)
    target = np.quantile(first.estimates.pf, 0.1 + 0.8 * (seed % SEEDS + 0.5) / SEEDS)
    study = first.study.with_failure(target=float(np.clip(target, 1e-8, 0.1)))
    plan = make_plan(replace(first, study=study), Costs.checked(study, RUN_COST, 1, None))
    study = _with_runs(
        _with_tests(study, problem, plan.measurements, rng), problem, plan.runs, seed
    )
    verdict = assess(infer(study, seed + 1)).judgement.verdict
    return {"chance": plan.chance, "met": plan.chance_met, "cost": plan.cost, "verdict": verdict}


def _by_simulator(found: dict) -> dict[str, list[dict]]:
    rows = {name: rows for (name,), rows in found.items()}
    return rows | {"All": [row for own in rows.values() for row in own]}


def _is_near_best(ratios, fall) -> bool:
    falls = [fall(ratio) for ratio in ratios]
    return falls[0] >= max(falls) - 0.2 * abs(max(falls))


def report_steps() -> None:
    lines = []
    for name, rows in _by_simulator(sweep("steps", steps, [(n,) for n in NAMES], SEEDS)).items():
        counts = [
            f"{sum(_is_near_best(row['found'], fall) for row in rows)}/{len(rows)}"
            for fall in (lambda ratio: 1 - ratio, lambda ratio: -math.log(ratio))
        ]
        firsts = (np.median([row[key][0] for row in rows]) for key in ("foretold", "found"))
        best = np.median([min(row["found"]) for row in rows])
        lines.append([name, *counts, *(f"{x:.2f}" for x in (*firsts, best))])
    header = ["Simulator", "Near the best", "In log Pf", "Foretold", "Found", "The best step's"]
    print_table(header, lines)


def report_plans() -> None:
    lines = []
    for name, rows in _by_simulator(sweep("plans", plans, [(n,) for n in NAMES], SEEDS)).items():
        stated, met = (f"{np.mean([row[key] for row in rows]):.0%}" for key in ("chance", "met"))
        verdicts = [row["verdict"] for row in rows]
        settled = len(rows) - verdicts.count("inconclusive")
        line = [name, stated, f"{settled}/{len(rows)}", met, f"{verdicts.count('met')}/{len(rows)}"]
        lines.append([*line, f"{np.median([row['cost'] for row in rows]):g}"])
    print_table(["Simulator", "Stated chance", "Verdicts", "Of met", "Met", "Cost"], lines)


if __name__ == "__main__":
    choose_parts(__doc__, {"steps": report_steps, "plans": report_plans})
