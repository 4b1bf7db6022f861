"""Does an answer stand up to a second look? python -m benchmarks.second_look [seeds] [limits]

`seeds` judges each of 20 studies under 8 seeds. `limits` puts each of 42 studies' `limit_met` in
place of its limit, and analyses it again: under its own seed, and under another. Either resumes.
"""

from collections import Counter
from dataclasses import replace

import numpy as np

from benchmarks.calibration import make_study
from benchmarks.formulas import FORMULAS
from benchmarks.harness import choose_parts, print_table, sweep
from benchmarks.known_simulator import generator
from benchmarks.populations import in_batches
from benchmarks.verdicts import judged

METHOD = {"outer_draws": 1024}
SEEDS, OTHER_SEED = 8, 100
MARGINS = (4, 10, 50, 5, 1 / 4, 20, 1 / 30)  # the target over the bound, study after study
FEW_INPUTS = [problem for problem in FORMULAS if len(problem.marginals) <= 6]


def _lab_data(kind: str, rng) -> dict:
    """A synthetic strength of about 100, as one kind of lab would give it."""
    values, labels = in_batches(rng, 5, 6, 1.0)
    skewed = 100 * rng.weibull(12, 60)
    return {
        "batches": {"family": "lognormal", "data": values, "batches": labels.tolist()},
        "batches and cv": {
            "family": "normal",
            "data": values,
            "batches": labels.tolist(),
            "cv": [0.03, 0.1],
        },
        "batches of a wrong family": {
            "family": "lognormal",
            "data": skewed,
            "batches": [*"ABCD"] * 15,
        },
        "rounded": {"family": "normal", "data": 4 * np.round(rng.normal(25, 1.5, 40))},
        "rounded, of a wrong family": {"family": "normal", "data": 5 * np.round(skewed / 5)},
        "run-outs": {"family": "weibull", "data": [x if x < 100 else ">100" for x in skewed]},
        "run-outs of a wrong family": {
            "family": "lognormal",
            "data": [x if x < 97 else ">97" for x in skewed],
        },
        "truncated": {"family": "normal", "data": values.clip(86), "truncate": [40, np.inf]},
        "a list of families": {"family": ["normal", "lognormal", "weibull"], "data": values},
        "auto": {"family": "auto", "data": rng.normal(100, 4, 100)},
    }[kind]


LAB_KINDS = (
    *(
        "batches",
        "batches and cv",
        "batches of a wrong family",
        "rounded",
        "rounded, of a wrong family",
    ),
    *("run-outs", "run-outs of a wrong family", "truncated", "a list of families", "auto"),
)
SIMULATORS = {problem.name: problem for problem in FEW_INPUTS[::2][:10]}
VARIED = [*LAB_KINDS, *SIMULATORS]


def _varied(name: str):
    from bayes_pf import build_study

    if name in SIMULATORS:
        mode = "lab" if VARIED.index(name) % 3 == 0 else "known"
        return make_study(SIMULATORS[name], 25, mode, 0, METHOD)
    load = {"family": "gumbel", "mean": 35, "sd": 3}
    inputs = {"strength": _lab_data(name, generator("second look", name)), "load": load}
    return build_study(inputs=inputs, failure={"when": "load > strength"}, method=METHOD)


def bound_of(name: str, _) -> dict:
    from bayes_pf.reliability.inference import infer

    inference = infer(_varied(name), OTHER_SEED)
    return {"bound": inference.criterion.bound(inference.answer.pf)}


def at_seed(name: str, target: float, seed: int) -> dict:
    judgement = judged(_varied(name).with_failure(target=target), seed)[1]
    return {
        "verdict": judgement.verdict,
        "bound": judgement.pf.bound,
        "withheld": judgement.withheld_by,
    }


def seeds() -> None:
    bounds = sweep("second-look-bounds", bound_of, [(name,) for name in VARIED], 1)
    cases = []
    for number, name in enumerate(VARIED):
        bound, margin = bounds[name,][0]["bound"], MARGINS[number % len(MARGINS)]
        cases.append((name, bound * margin if bound * margin < 0.5 else bound / margin))
    lines = []
    for (name, target), rows in sweep("second-look-seeds", at_seed, cases, SEEDS).items():
        verdicts = Counter(row["verdict"] for row in rows)
        margin = target / np.median([row["bound"] for row in rows])
        withheld = ", ".join(sorted({code for row in rows for code in row["withheld"]}))
        lines.append([name, f"{margin:.2g}", dict(verdicts), withheld])
    print_table(["Study", "Target over bound", "Verdicts", "Withheld by"], lines)
    print(f"\nOne verdict in {sum(len(line[2]) == 1 for line in lines)} of {len(lines)}.")


def at_limit_met(number: int) -> dict:
    from bayes_pf.advice.limit_met import limit_met
    from bayes_pf.checks.assess import assess
    from bayes_pf.reliability.curve import curve_of
    from bayes_pf.reliability.inference import infer

    problem = FEW_INPUTS[number % len(FEW_INPUTS)]
    study = make_study(problem, 25, "lab", number, {})
    side, target = study.failure.side, (1e-2, 1e-3, 1e-4)[number % 3]
    if number % 2:  # the same design, with the sign of its output and its limit turned
        side = "above" if side == "below" else "below"
        study = make_study(_turned(problem, side), 25, "lab", number, {})
    assessed = assess(infer(study.with_failure(target=target), number))
    inference = assessed.inference
    limit = limit_met(inference, assessed.doubts, curve_of(inference))
    if assessed.judgement.withheld_by or np.isnan(limit):
        return {"offered": False}
    study = inference.study.with_failure(**{side: limit})
    found = {"offered": True, "side": side}
    for name, seed in {"the same": number, "another": OTHER_SEED + number}.items():
        again = judged(study, seed)[1].pf
        found[name] = [again.bound / target, again.bound_se / target]
    return found


def _turned(problem, side: str):
    (limit,) = problem.failure.values()
    return replace(problem, simulator=lambda x: -problem.simulator(x), failure={side: -limit})


def limits() -> None:
    rows = sweep("second-look-limits", at_limit_met, [()], 42)[()]
    offered = [row for row in rows if row["offered"]]
    lines = []
    for seed in ("the same", "another"):
        for side in ("above", "below"):
            bounds, errors = np.transpose([row[seed] for row in offered if row["side"] == side])
            is_just_under = (bounds >= 0.5) & (bounds <= 1)
            is_near = is_just_under | (np.abs(bounds - 1) <= errors)
            spread = (f"{x:.2f}" for x in np.quantile(bounds, [0, 0.5, 1]))
            lines.append([seed, side, len(bounds), is_just_under.sum(), is_near.sum(), *spread])
    header = ["Seed", "Fails", "Studies", "From half to the target", "Or within its error"]
    print_table([*header, "Least", "Median", "Most"], lines)
    print(f"\nNo limit was offered in {len(rows) - len(offered)} more.")


if __name__ == "__main__":
    choose_parts(__doc__, {"seeds": seeds, "limits": limits})
