"""Do the checks of a study's assumptions stop a false "met", and let a due one through?

    python -m benchmarks.lab_checks [broken] [sound] [rare] [spruce] [lots] [cost]

The simulator is known. Each part but the last resumes if it is interrupted.
"""

import tempfile
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np
from scipy import stats

from bayes_pf.checks.assumptions.baseline import Baseline
from bayes_pf.study.input_keys import LEARNABLE
from benchmarks import known_simulator as known
from benchmarks.harness import choose_parts, print_table, run_python, share, sweep
from benchmarks.populations import LOW, PAIRS, POPULATIONS, SYNTHETIC, in_batches

RIGHT_FAMILY = {
    "Normal": "normal",
    "Lognormal": "lognormal",
    "Weibull": "weibull",
    "Gumbel, upper": "gumbel",
    "Wide lognormal, upper": "lognormal",
}
NAMING_THE_CAUSE = {
    "family": {"family-misfit", "outlier", "family-decides"},
    "pairs": {"unstated-pairs"},
    "batches": {"unstated-batches"},
    "lots": {"shared-batches"},
}


@cache
def _limit(name: str, pf: float) -> float:
    return (POPULATIONS | PAIRS)[name].limit(pf)


def _of_family(rng, name: str, family: str, count: int, pf: float) -> Baseline | None:
    population = POPULATIONS[name]
    values = population.draw(rng, count)
    if family in ("weibull", "lognormal") and values.min() <= 0:
        return None
    simulator = known.beyond(_limit(name, pf), population.side)
    return known.baseline(simulator, {"x": {"family": family, "data": values}}, rng)


def _of_pairs(rng, name: str, count: int, pf: float) -> Baseline:
    population = PAIRS[name]
    return known.baseline(
        known.product_under(_limit(name, pf)),
        {key: {"family": x} for key, x in zip("ab", population.families, strict=True)},
        rng,
        measurements=dict(zip("ab", population.draw(rng, count).T, strict=True)),
    )


def _of_batches(rng, column: str, ratio: float, pf: float) -> Baseline:
    values, labels = in_batches(rng, 3, 10, ratio)
    return known.baseline(
        known.beyond(stats.norm(100, 5).ppf(pf), LOW),
        {"x": {"family": "normal"}},
        rng,
        measurements={"x": values, column: np.array(list("ABC"))[labels]},
    )


_BASELINES = {"family": _of_family, "pairs": _of_pairs, "batches": _of_batches}


def _judged(found: Baseline | None, target: float, cause: str) -> dict:
    """Whether it is "met" without the checks, with them, and with no word of the cause."""
    if found is None or found.bound > target:
        return {"unchecked": False, "met": False, "silent": False}
    warnings = known.reviewed(known.with_target(found, target)).warnings
    met = not any(warning.withholds for warning in warnings)
    named = any(warning.code in NAMING_THE_CAUSE[cause] for warning in warnings)
    return {"unchecked": True, "met": met, "silent": met and not named}


def broken_study(cause: str, *case) -> dict:
    found = _BASELINES[cause](known.generator("broken", cause, *case), *case[:-1])
    return _judged(found, case[-2] / 2, cause)


def sound_study(cause: str, margin: float, *case) -> dict:
    found = _BASELINES[cause](known.generator("sound", cause, *case), *case[:-1])
    return _judged(found, min(margin * found.bound, 0.99), cause)


def _shares(rows: list[dict]) -> list:
    shares = (np.mean([row[key] for row in rows]) for key in ("unchecked", "met", "silent"))
    return [len(rows), *(f"{x:.1%}" for x in shares)]


def broken() -> None:
    """The target is half the true Pf, so every "met" is false."""
    wrong = [
        ("family", name, family, 100, 0.01)
        for name, family in product(POPULATIONS, LEARNABLE)
        if RIGHT_FAMILY.get(name) != family
    ]
    results = sweep("checks-broken", broken_study, wrong, 20)
    lines = [
        [f"Called {x}", *_shares([row for k, rows in results.items() if k[2] == x for row in rows])]
        for x in LEARNABLE
    ]
    lines.append(["**Any family**", *_shares([row for rows in results.values() for row in rows])])
    worst = sorted(results, key=lambda case: -sum(row["silent"] for row in results[case]))[:3]
    lines += [[f"{case[1]}, called {case[2]}", *_shares(results[case])] for case in worst]
    dependent = [name for name in PAIRS if name not in ("Gaussian, -0.5", "Gaussian, 0")]
    cases = [("pairs", name, 30, 0.01) for name in dependent]
    cases += [("batches", *x, 1e-3) for x in product(("batch", "oven"), (0.5, 1, 2))]
    for case, rows in sweep("checks-broken", broken_study, cases, 100).items():
        lines.append([", ".join(map(str, case[:-1])), *_shares(rows)])
    print_table(["Case", "Studies", '"Met" unchecked', '"Met"', "And no warning"], lines)


def sound() -> None:
    """All assumptions are right, and the target is only a little over the bound."""
    cases = [("family", 1.5, *x, n, 1e-3) for x in RIGHT_FAMILY.items() for n in (10, 30, 100)]
    cases += [("pairs", 1.5, "Gaussian, 0", n, 1e-3) for n in (10, 30, 100)]
    cases += [("batches", 1.5, column, 0, 1e-3) for column in ("oven", "batch")]
    results = sweep("checks-sound", sound_study, cases, 100)
    lines = [
        [
            ", ".join(map(str, (case[0], *case[2:-1]))),
            share(not row["met"] for row in rows),
            share(row["met"] and not row["silent"] for row in rows),
        ]
        for case, rows in results.items()
    ]
    print_table(["Case", "Withheld", "Only warned of"], lines)


def rare_study(name: str, family: str, repeat: int) -> dict:
    found = _of_family(known.generator("rare", name, family, repeat), name, family, 100, 1e-5)
    is_right = RIGHT_FAMILY.get(name) == family
    return _judged(found, 3 * found.bound if is_right else 5e-6, "family")


def rare() -> None:
    """A Pf of 1e-5, far beyond 100 values. A right family is due "met", and a wrong one is not."""
    synthetic = [one.name for one in SYNTHETIC]
    wrong = [x for x in product(synthetic, LEARNABLE) if RIGHT_FAMILY.get(x[0]) != x[1]]
    lines = []
    for label, cases, repeats in (("Right", RIGHT_FAMILY.items(), 40), ("Wrong", wrong, 5)):
        found = sweep("checks-rare", rare_study, cases, repeats)
        lines.append([label, *_shares([row for rows in found.values() for row in rows])])
    print_table(["Family", "Studies", '"Met" unchecked', '"Met"', "And no warning"], lines)


def spruce_study(cause: str, repeat: int) -> dict:
    rng = known.generator("spruce", cause, repeat)
    if cause == "family":
        return _judged(_of_family(rng, "Spruce strength", "lognormal", 300, 6.3e-3), 1e-3, cause)
    return _judged(_of_pairs(rng, "Spruce, normal and Weibull", 100, 0.01), 2e-3, cause)


def spruce() -> None:
    """300 strengths called lognormal, and 100 boards' stiffness and strength as independent."""
    results = sweep("checks-spruce", spruce_study, [("family",), ("pairs",)], 50)
    lines = [[case[0], *_shares(rows)] for case, rows in results.items()]
    print_table(["Case", "Studies", '"Met" unchecked', '"Met"', "And no warning"], lines)


def lots_study(count: int, correlation: float, repeat: int) -> dict:
    """Two inputs fail by their sum, with a Pf of 1e-3. The sd between lots is twice that within."""
    rng = known.generator("lots", count, correlation, repeat)
    effects = 2 * rng.multivariate_normal([0, 0], [[1, correlation], [correlation, 1]], count)
    values = 100 + np.repeat(effects, 10, axis=0) + rng.normal(size=(10 * count, 2))
    table = {"a": values[:, 0], "b": values[:, 1], "lot": np.repeat(range(count), 10)}
    limit = stats.norm(200, np.sqrt(10 + 8 * correlation)).ppf(1e-3)
    apart, paired = (
        known.baseline(
            known.second_under(lambda first: limit - first),
            {name: {"family": "normal"} for name in "ab"},
            rng,
            measurements=table,
            measurement_keys={"batch_column": "lot", "paired": is_paired},
        )
        for is_paired in (False, True)
    )
    target = 5e-4 if correlation else min(1.5 * apart.bound, 0.99)
    return _judged(apart, target, "lots") | {"overshoot": paired.bound / 1e-3}


def lots() -> None:
    """Where the lots' effects are correlated, every "met" is false. Where not, each is due."""
    lines = []
    for case, rows in sweep("checks-lots", lots_study, product((5, 20), (0.8, 0)), 100).items():
        overshoot = np.array([row["overshoot"] for row in rows])
        lines.append(
            [*case, *_shares(rows), f"{share(overshoot >= 1)}; {np.median(overshoot):.2g}"]
        )
    checks = ["Studies", '"Met" unchecked', '"Met"', "And no warning"]
    print_table(["Lots", "Correlation", *checks, "With paired"], lines)


_WITHOUT_CHECKS = """
from bayes_pf.analysis import summarise
from bayes_pf.checks import assess
from bayes_pf.checks.assumptions.review import Review
assess.review = lambda baseline: Review([], [], [])
summarise.distributions.learned_distributions = lambda inputs: []
"""


def cost() -> None:
    """The command on the capsule, in turn with and without the checks and probability paper."""
    command = "import bayes_pf.analysis.analyse; from bayes_pf.cli import main; main()"
    capsule, lines = Path(__file__).parents[1] / "models/capsule", []
    with tempfile.TemporaryDirectory() as folder:

        def seconds(script: str, cache: str) -> float:
            return run_python("-c", script, "run", capsule, "--out", f"{folder}/out", cache=cache)[
                0
            ]

        seconds(command, folder)
        for label, kept in (("Cold", ""), ("Second run", folder)):
            times = [[seconds(x + command, kept) for x in (_WITHOUT_CHECKS, "")] for _ in range(5)]
            without, checked = np.transpose(times)
            added = np.median(checked / without) - 1
            lines.append([label, *(f"{x:.1f}" for x in np.median(times, axis=0)), f"{added:.0%}"])
    print_table(["Capsule", "Seconds without", "With the checks", "Added"], lines)


if __name__ == "__main__":
    choose_parts(
        __doc__, {part.__name__: part for part in (broken, sound, rare, spruce, lots, cost)}
    )
