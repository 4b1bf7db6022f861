"""How often does the 95% bound hold the true Pf, and how far over it does it lie?

    python -m benchmarks.calibration                    # everything; run it again to resume
    python -m benchmarks.calibration --quick --method '{"prior": "reference"}'
    python -m benchmarks.calibration --tail-modes       # only the parts with two modes

`--quick` is for tuning, so it leaves out the simulators that were set aside.
"""

import argparse
import json
import sys
import zlib
from functools import cache, partial
from itertools import product

import numpy as np
from scipy import stats

from benchmarks.harness import Ledger, in_workers, machine, print_table, sweep
from benchmarks.problems import Problem, calibration_problems, frozen
from benchmarks.system_problems import TAIL_MODES, folded, sampled_truth

SHORT_CHAINS = {"count": 4, "steps": 6000, "adapt_after": 500, "thin": 20, "ess": 0}
PRESETS = {"calibrated": {}, "paper": {"preset": "paper"}}
MODES, RUNS = ("known", "lab"), (25, 60)


def make_study(problem: Problem, runs: int, mode: str, design: int, method: dict):
    """Lab samples of 3 to 12 values, and a Latin hypercube at their MLEs, as in the paper."""
    from bayes_pf import build_study
    from bayes_pf.inputs.fitting import at_mle
    from bayes_pf.inputs.known import known

    rng = np.random.default_rng([zlib.crc32(problem.name.encode()), design])
    inputs = dict(problem.inputs)
    for name, keys in problem.inputs.items():
        if mode == "lab" and keys["family"] != "uniform":
            data = frozen(keys).rvs(rng.integers(3, 13), random_state=rng)
            inputs[name] = {"family": keys["family"], "data": data}
    specs = build_study(inputs=inputs, failure={"above": 0}).inputs.values()
    fitted = [at_mle(spec) if spec.learned else known("", spec) for spec in specs]
    scores = stats.norm.ppf(stats.qmc.LatinHypercube(len(inputs), rng=rng).random(runs))
    points = np.column_stack([f([0], u)[0] for f, u in zip(fitted, scores.T, strict=True)])
    outputs = problem.simulator(points)
    given = {"outputs" if isinstance(outputs, dict) else "output": outputs}
    return build_study(inputs=inputs, failure=problem.failure, runs=points, method=method, **given)


def true_pf(problem: Problem) -> float:
    from bayes_pf import estimate_pf

    def estimate():
        return {"pf": estimate_pf(problem.limit_state, problem.inputs, precision=0.02).pf}

    return problem.exact or Ledger("truth").get((problem.name,), estimate)["pf"]


@cache
def _problems() -> dict[str, Problem]:
    return {problem.name: problem for problem in calibration_problems()}


def oracle_bound(problem: Problem, inference) -> dict:
    """The bound that the true simulator gives, on the same draws of the inputs."""
    tables = inference.outer.marginals.tables(np.arange(len(inference.outer)))
    pf = pf_in_each(problem.limit_state, tables, np.random.default_rng(inference.seed), floor=1e-7)
    return {"bound": float(np.quantile(pf, 0.95))}


def pf_in_each(limit_state, tables: np.ndarray, rng, floor: float) -> np.ndarray:
    """On the true simulator, for each table of the inputs' quantiles."""
    from bayes_pf.reliability.compiled_draws import Inputs
    from bayes_pf.reliability.direct import estimate_once

    each = (Inputs(table, None) for table in tables)
    return np.array([estimate_once(limit_state, x, rng, floor, False, 512)[0] for x in each])


def run_group(ledger: Ledger, draws: int, options: dict, cases: list[tuple]) -> None:
    """Cases of one simulator, which share their compiled code."""
    from bayes_pf.numerics import runtime
    from bayes_pf.reliability.inference import infer

    for case in cases:
        preset, name, runs, mode, design = case
        problem = _problems()[name]
        method = {"outer_draws": draws, "chains": SHORT_CHAINS, **PRESETS[preset], **options}
        with runtime.float64():
            inference = infer(make_study(problem, runs, mode, design, method), seed=design)
            pf, truth = inference.estimates.pf, true_pf(problem)
            row = {"bound": float(np.quantile(pf, 0.95)), "truth": truth, "best": truth}
            if mode == "lab":
                key = (name, design, draws, inference.study.method.prior)
                oracle = Ledger("oracle").get(key, partial(oracle_bound, problem, inference))
                row["best"] = oracle["bound"]
        ledger.add(case, row | {"both_routes": inference.effort.inner.both_routes})


def score(rows: list[dict]) -> list[str]:
    if not rows:
        return ["", ""]
    held = sum(row["bound"] >= row["truth"] for row in rows)
    width = 10 ** np.median([np.log10(row["bound"] / row["best"]) for row in rows])
    return [f"{held}/{len(rows)} ({held / len(rows):.0%})", f"×{width:.2g}"]


def report(results: dict, preset: str, problems: list[Problem]) -> None:
    def line(label: str, names: list[str], sizes=RUNS) -> list[str]:
        chosen = {k: v for k, v in results.items() if k[0] == preset and k[1] in names}
        by_mode = [[v for k, v in chosen.items() if k[2] in sizes and k[3] == m] for m in MODES]
        return [label, *(cell for rows in by_mode for cell in score(rows))]

    def label(problem: Problem) -> str:
        aside = ", set aside" * problem.set_aside
        facts = f"{len(problem.marginals)} inputs, {problem.kind}, Pf {true_pf(problem):.1e}"
        return f"{problem.name} ({facts}{aside})"

    names = [problem.name for problem in problems]
    lines = [line(label(problem), [problem.name]) for problem in problems]
    lines += [line(f"All, {runs} runs", names, (runs,)) for runs in RUNS]
    lines += [line("Set aside", [p.name for p in problems if p.set_aside]), line("All", names)]
    both = sum(row["both_routes"] for key, row in results.items() if key[0] == preset)
    print(f"\n{both} studies took both routes of subset simulation.")
    print_table([preset, "Known: held", "Width", "Lab: held", "The surrogate's part"], lines)


def tail_mode_bound(name: str, mode: str, form: str, design: int) -> dict:
    from bayes_pf.reliability.inference import infer

    problem = TAIL_MODES[name] if form == "apart" else folded(TAIL_MODES[name])
    study = make_study(problem, 25, mode, design, {"outer_draws": 200, "chains": SHORT_CHAINS})
    return {"bound": float(np.quantile(infer(study, design).estimates.pf, 0.95))}


def report_tail_modes(designs: int) -> None:
    """With lab samples too, the width here is over the true Pf."""
    columns = list(product(MODES, ("apart", "folded")))
    cases = [(name, *column) for name in TAIL_MODES for column in columns]
    results, lines = sweep("tail-modes", tail_mode_bound, cases, designs), []
    for name, problem in TAIL_MODES.items():
        truth = Ledger("truth").get((name,), partial(sampled_truth, problem))
        for row in (row for column in columns for row in results[name, *column]):
            row["truth"] = row["best"] = truth["pf"]
        label = (
            f"{name} (Pf {truth['pf']:.1e} ± {truth['se'] / truth['pf']:.0%}; the first mode leads "
            f"at {truth['first_leads']:.1%} of inputs, and has {truth['of_first']:.0e})"
        )
        lines.append([label, *(x for column in columns for x in score(results[name, *column]))])
    pooled = [[row for name in TAIL_MODES for row in results[name, *x]] for x in columns]
    lines.append(["All", *(cell for rows in pooled for cell in score(rows))])
    header = [x for mode, form in columns for x in (f"{mode}, {form}: held", "Width")]
    print_table(["Two modes", *header], lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--tail-modes", action="store_true")
    parser.add_argument("--designs", type=int)
    parser.add_argument("--modes", nargs="+", choices=MODES, default=MODES)
    parser.add_argument("--runs", nargs="+", type=int, default=RUNS)
    parser.add_argument("--presets", nargs="+", choices=PRESETS, default=list(PRESETS))
    parser.add_argument("--method", default="{}", help="options to try, as JSON")
    given = parser.parse_args()
    options = json.loads(given.method)
    if given.tail_modes or len(sys.argv) == 1:
        report_tail_modes(given.designs or 10)
    if given.tail_modes:
        return
    problems = [p for p in _problems().values() if not (given.quick and p.set_aside)]
    presets = ["calibrated"] if given.quick else given.presets
    # Tuning has designs of its own, so the full run is fresh to the tuning simulators too.
    designs = range(100, 100 + (given.designs or 4)) if given.quick else range(given.designs or 10)
    ledger = Ledger(f"calibration-{zlib.crc32(json.dumps([given.quick, options]).encode()):x}")
    done = ledger.read()
    groups = [
        [
            case
            for case in product([s], [p.name], given.runs, given.modes, designs)
            if case not in done
        ]
        for s, p in product(presets, sorted(problems, key=lambda p: -len(p.marginals)))
    ]
    in_workers(partial(run_group, ledger, 100 if given.quick else 200, options), groups)
    print(machine())
    for preset in presets:
        report(ledger.read(), preset, problems)


if __name__ == "__main__":
    main()
