"""The search for the cheapest design, against true answers. python -m benchmarks.sizing [PART...]

`simulated` goes from no runs to a design on each problem. `measured` learns the main inputs from
few values, with no surrogate. `traps` puts a cliff or a pole beside the cheapest design. `forecast`
holds the saving that is promised from more tests to the one that they bring. `cost` times a search.
`settings` shows what a probe at another setting could miss. `optima` finds the optima of our own
problems. The first four resume where they stopped.
"""

import time
from dataclasses import replace

import numpy as np
from scipy import stats

import bayes_pf
from bayes_pf.acquisition.function_runner import FunctionRunner
from bayes_pf.sizing.design_loop import DesignLoop
from bayes_pf.sizing.search import Choice, JudgedChoice
from bayes_pf.summary.judgement import verdict_of_all
from benchmarks.design_problems import PROBLEMS, Problem, evaluated, given
from benchmarks.harness import choose_parts, print_table, share, sweep

SEEDS, SEEDS_OF_LARGER, BUDGET = 10, 3, 160
MEASURED = ("Column", "Short column", "Cantilever", "Tube strut")
COUNTS, STUDIES = (5, 10, 30), 50
ROUGH_SAMPLES = 20_000  # for each Pf by which a design from point estimates is found
FORECASTS, MORE_TESTS = 20, 10

STRUT = {
    "P": given("gumbel", 1e5, 1e4),
    "fy": given("lognormal", 350, 20),
    "E": given("normal", 2.05e5, 6000),
}
EULER = "pi^2 * E * s^4 / (12 * 3000^2)"
BENT = "fy - P / s^2 - 6 * 5 * P / s^3 / (1 - P / ({}))"
# Past Euler's load, at about s = 48, the formula turns safe. The truth counts that side as failure.
POLE = Problem({"s": [25, 90]}, [80], STRUT, {"g": BENT.format(EULER)}, "s^2", 3.72, np.nan)
# Each cliff takes a column's capacity or a margin away, where the smooth part would be met.
CLIFFS = {
    "A cliff that moves with a side": replace(
        PROBLEMS["Column"],
        limit_states={
            "g": "k * pi^2 * E * b * h^3 / (12 * L^2) * (1 - 0.6 * (L / h > 12.1)) - 1.4622e6"
        },
    ),
    "A cliff in a moved input": replace(
        PROBLEMS["Youn and Choi"],
        limit_states={"g": "X1^2 * X2 / 20 - 1 - 9 * (X2 < 1.9)"},
    ),
    "A cliff just short of failure": Problem(
        {"wall": [3, 9]},
        [8],
        {"load": given("normal", 100, 10)},
        {"g": "25 - load / wall * (1 + (load > 122) * (wall < 6))"},
        "wall",
        3.09,
        6,
    ),
}


def judged(problem: Problem, found: JudgedChoice) -> dict:
    choice, assessed = found
    values = dict(choice.design.values)
    names = problem.limit_states
    return {
        "verdict": verdict_of_all([one.judgement.verdict for one in assessed]),
        "cost": evaluated(problem.cost, values) / problem.optimum,
        "pf": {name: problem.true_pf(values, name) / problem.target for name in names},
        "governing": choice.governed_by,
        "values": values,
        "runs": choice.study.runs.made,
        "warnings": [code for one in assessed for code in one.judgement.withheld_by],
    }


def searched(study, seed: int) -> JudgedChoice:
    """What `analyse` finds, without the time that it takes to sum that up."""
    return Choice.of(study, seed).judged(seed)


def from_no_runs(study, simulator, seed: int) -> JudgedChoice:
    """What `simulate` does, one run at a time."""
    loop = DesignLoop(FunctionRunner(study, simulator), BUDGET, seed)
    loop.run()
    return loop.judged()


def one_simulated(name: str, seed: int) -> dict:
    problem = PROBLEMS[name]
    began = time.perf_counter()
    found = from_no_runs(problem.with_simulator(), problem.simulator, seed)
    return {"seconds": time.perf_counter() - began} | judged(problem, found)


def truly_met(rows: list[dict]) -> str:
    """The least share of the designs in which a requirement that governs them is truly met."""
    governed = ([row for row in rows if name in row["governing"]] for name in rows[0]["pf"])
    names = zip(rows[0]["pf"], governed, strict=True)
    return (
        f"{min(np.mean([row['pf'][name] <= 1 for row in own]) for name, own in names if own):.0%}"
    )


def simulated() -> None:
    found = {}
    for is_larger, seeds in ((False, SEEDS), (True, SEEDS_OF_LARGER)):
        cases = [(name,) for name, one in PROBLEMS.items() if (len(one.columns) > 6) == is_larger]
        found |= sweep("sizing_simulated", one_simulated, cases, seeds)
    rows = [
        [
            name,
            f"{sum(row['verdict'] == 'met' for row in own)} of {len(own)}",
            truly_met(own),
            f"{max(max(row['pf'].values()) for row in own):.2f}",
            f"{np.median([row['cost'] for row in own]) - 1:.1%}",
            f"{np.median([row['runs'] for row in own]):.0f}",
        ]
        for (name,), own in found.items()
    ]
    print_table(["Problem", "Met", "Truly met", "Worst Pf/target", "Extra cost", "Runs"], rows)


def at_point_estimates(problem: Problem, data: dict) -> Problem:
    fitted = {
        name: given(problem.inputs[name]["family"], values.mean(), values.std(ddof=1))
        for name, values in data.items()
    }
    return replace(problem, inputs=problem.inputs | fitted)


def one_measured(name: str, count: int, seed: int) -> dict:
    problem = PROBLEMS[name]
    data = problem.measurements(count, np.random.default_rng([count, seed]))
    ours = judged(problem, searched(problem.as_rules(data), seed))
    plain = at_point_estimates(problem, data).cheapest(ROUGH_SAMPLES)
    plain_pf = max(problem.true_pf(plain, name) for name in problem.limit_states)
    return ours | {"plain_is_met": plain_pf <= problem.target}


def measured() -> None:
    cases = [(name, count) for name in MEASURED for count in COUNTS]
    rows = []
    for (name, count), own in sweep("sizing_measured", one_measured, cases, STUDIES).items():
        met = [row for row in own if row["verdict"] == "met"]
        extra = f"{np.median([row['cost'] for row in met]) - 1:.1%}"
        plain = share(row["plain_is_met"] for row in own)
        rows.append([name, count, f"{len(met)} of {len(own)}", truly_met(met), extra, plain])
    print_table(["Problem", "Values", "Met", "Truly met", "Extra cost", "Point estimates"], rows)


def one_trap(name: str, seed: int) -> dict:
    if name in CLIFFS:
        problem = CLIFFS[name]
        return judged(problem, from_no_runs(problem.with_simulator(), problem.simulator, seed))
    if name == "A pole in the rule":
        found = searched(POLE.as_rules(), seed)
    else:
        study = bayes_pf.build_study(
            **POLE.study_keys({"g": BENT.format("euler")}), run_inputs=["E", "s"], output="euler"
        )
        found = from_no_runs(study, lambda x: evaluated(EULER, {"E": x[:, 0], "s": x[:, 1]}), seed)
    truth = replace(POLE, limit_states={"g": f"min({POLE.limit_states['g']}, {EULER} - P)"})
    return judged(truth, found)


def traps() -> None:
    cases = [(name,) for name in (*CLIFFS, "A pole in the rule", "A pole in a simulated load")]
    rows = []
    for (name,), own in sweep("sizing_traps", one_trap, cases, SEEDS).items():
        met = [row["pf"]["g"] for row in own if row["verdict"] == "met"]
        runs = f"{np.median([row['runs'] for row in own]):.0f}"
        rows.append([name, len(own), len(met), sum(pf > 1 for pf in met), runs])
    print_table(["Trap", "Studies", "Met", "Falsely met", "Runs"], rows)


def one_forecast(name: str, count: int, seed: int) -> dict:
    problem = replace(PROBLEMS[name], measured=PROBLEMS[name].measured[:1])
    data = problem.measurements(count + MORE_TESTS, np.random.default_rng([count, seed]))
    first = problem.as_rules({key: values[:count] for key, values in data.items()})
    study = first.with_method(lab_tests=MORE_TESTS)
    design = bayes_pf.analyse(study, seed=seed, progress=False).summary["design"]
    promised = next((row["cost"] for row in design["savings"]), None)
    after = evaluated(problem.cost, searched(problem.as_rules(data), seed).choice.design.values)
    return {
        "promised": promised and 1 - promised / design["cost"],
        "saved": 1 - after / design["cost"],
    }


def forecast() -> None:
    cases = [(name, count) for name in ("Column", "Cantilever") for count in COUNTS[:2]]
    rows = []
    for (name, count), own in sweep("sizing_forecast", one_forecast, cases, FORECASTS).items():
        given_one = [[row["promised"], row["saved"]] for row in own if row["promised"] is not None]
        promised, saved = np.transpose(given_one)
        figures = f"{promised.mean():.1%}", f"{saved.mean():.1%} ± {stats.sem(saved):.1%}"
        rows.append([name, count, len(saved), *figures])
    print_table(["Problem", "Values", "Studies", "Forecast saving", "Saving"], rows)


def stepped_beam(segments: int) -> Problem:
    """A synthetic cantilever whose segments each have a depth to choose."""
    ends = np.linspace(1, 0, segments + 1)
    sag = " + ".join(f"{a:.6g} / h{n}^3" for n, a in enumerate(-np.diff(ends**3)))
    inputs = {"P": given("gumbel", 1, 0.1), "E": given("lognormal", 1, 0.05)}
    ranges = {f"h{n}": [0.3, 3] for n in range(segments)}
    cost = " + ".join(ranges)
    states = {"g": f"1 - P / E * ({sag})"}
    return Problem(ranges, [2.0] * segments, inputs, states, cost, 3.72, np.nan, measured=("E",))


def cost() -> None:
    bayes_pf.keep_compiled_code()

    def timed(study, seed):
        began = time.perf_counter()
        summary = bayes_pf.analyse(study, seed=seed, progress=False).summary
        return time.perf_counter() - began, summary

    def beam(segments):
        problem = stepped_beam(segments)
        return problem.as_rules(problem.measurements(10, np.random.default_rng(0)))

    def simulated_beam():
        problem = stepped_beam(3)
        study = problem.with_simulator()
        return bayes_pf.add_runs(study, problem.simulator, budget=BUDGET, progress=False)

    studies = {f"A beam of {count} depths, as a rule": beam(count) for count in (3, 12)}
    rows = []
    for name, study in (studies | {"The beam of 3, simulated": simulated_beam()}).items():
        stated = study.with_parameters(**study.parameters)
        times = []
        for seed in range(3):
            seconds, summary = timed(study, seed)
            chosen = study.with_parameters(**summary["design"]["values"])
            times.append([seconds, timed(chosen, seed)[0], timed(stated, seed)[0]])
        rows.append([name, *np.mean(times[1:], axis=0).round(1)])  # the first of each compiles
    print_table(["Study", "Seconds", "Set to the chosen design", "Set far from its target"], rows)


def settings() -> None:
    """A probe vouches for its own setting. Take each limit surface as a cliff that it rules out."""
    offsets = (0.001, 0.005, 0.01, 0.02, 0.05)
    rows = []
    for name in MEASURED:
        problem = PROBLEMS[name]
        design = problem.cheapest()

        def pf(offset, problem=problem, design=design):
            thinner = {key: value * (1 - offset) for key, value in design.items()}
            return max(problem.true_pf(thinner, state) for state in problem.limit_states)

        rows.append([name, *(f"{pf(offset) / pf(0):.2f}" for offset in offsets)])
    print_table(["Rise in Pf", *(f"{offset:.1%} thinner" for offset in offsets)], rows)


def optima() -> None:
    problems = {name: PROBLEMS[name] for name in ("Tube strut", "Filleted shaft", "Column")}
    rows = ([name, evaluated(one.cost, one.cheapest())] for name, one in problems.items())
    print_table(["Problem", "Least cost"], rows)


if __name__ == "__main__":
    parts = (simulated, measured, traps, forecast, cost, settings, optima)
    choose_parts(__doc__, {part.__name__: part for part in parts})
