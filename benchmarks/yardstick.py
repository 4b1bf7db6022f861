"""How well does the whole posterior of Pf hold the truth? python -m benchmarks.yardstick

Every study has known inputs and 25 runs. `--quick` is for tuning: it has designs of its own, and
leaves out the simulators that were set aside. `--method '{...}'` tries other options. Run it again
to resume, or delete its files in benchmarks/output after any change to the code.
"""

import argparse
import json
import zlib
from functools import cache, partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks.accuracy import DATA
from benchmarks.calibration import SHORT_CHAINS
from benchmarks.formulas import FORMULAS
from benchmarks.harness import Ledger, machine, print_table, sweep
from benchmarks.problems import Problem, normal
from benchmarks.truth import shifted_truth

RUNS, POINTS = 25, (0.05, 0.5, 0.8, 0.95)
DESIGNS = ("hypercube", "widened")
_FIRST_TUNING_SEED = 100


class Recorded(NamedTuple):
    """One output of a real simulator. Its true Pf is the share of all its runs that fail."""

    files: str
    output: str
    marginals: list[dict]
    failure: dict
    set_aside: bool = False
    kind: str = "real"

    @property
    def name(self) -> str:
        return f"{self.files.partition('*')[0].replace('_', ' ').strip()} {self.output}"

    @property
    def truth(self) -> float:
        ((side, limit),) = self.failure.items()
        outputs = _table(self.files)[self.output]
        return float(np.mean(outputs > limit if side == "above" else outputs < limit))


def _uniform(low, high):
    return {"family": "uniform", "low": low, "high": high}


_ROD = [
    _uniform(0.0080223, 0.009438),
    normal(0.0076, 3.8e-4),
    normal(1e4, 2e3),
    normal(0.019, 3.8e-3),
]
_CAR = [_uniform(*ends) for ends in [(2, 4), (1, 3), (3, 7), *[(0.5, 1.5)] * 2, *[(300, 500)] * 4]]
RECORDED = [
    Recorded("rod_ejection*", "max_power", _ROD, {"above": 897.5}),
    Recorded("rod_ejection*", "burst_width", _ROD, {"above": 0.865}),
    Recorded("rod_ejection*", "max_Tf", _ROD, {"above": 1002.3}),
    Recorded("rod_ejection*", "avg_Tcool", _ROD, {"above": 563.063}, set_aside=True),
    Recorded("lsdyna_car*", "dmax", _CAR, {"below": -850}),
    Recorded("lsdyna_car*", "fmax", _CAR, {"above": 1.1e6}, set_aside=True),
]
SIMULATORS = {one.name: one for one in [*FORMULAS, *RECORDED]}


@cache
def _table(files: str) -> pd.DataFrame:
    return pd.concat([pd.read_csv(path) for path in sorted(DATA.glob(files))])


def _study(simulator: Problem | Recorded, design: str, seed: int, method: dict):
    """A real simulator cannot be run again, so either design is a random pick of its runs."""
    from bayes_pf import build_study, first_runs

    inputs = {f"x{at + 1}": keys for at, keys in enumerate(simulator.marginals)}
    keys = {"inputs": inputs, "failure": simulator.failure}
    seed = zlib.crc32(f"{simulator.name} {design} {seed}".encode())
    if isinstance(simulator, Recorded):
        rows = _table(simulator.files).sample(RUNS, random_state=seed)
        points, outputs = rows.iloc[:, : len(inputs)].to_numpy(), rows[simulator.output].to_numpy()
    else:
        points = first_runs(build_study(**keys), RUNS, widen=design == "widened", seed=seed)
        outputs = simulator.simulator(points)
    return build_study(**keys, runs=points, output=outputs, method=method)


def posterior(options: dict, first_seed: int, name: str, design: str, repeat: int) -> dict:
    from bayes_pf.reliability.inference import infer

    method, seed = {"outer_draws": 200, "chains": SHORT_CHAINS} | options, first_seed + repeat
    pf = infer(_study(SIMULATORS[name], design, seed, method), seed).estimates.pf
    return {"points": np.quantile(pf, POINTS).tolist()}


@cache
def _truth(name: str) -> float:
    simulator = SIMULATORS[name]
    if isinstance(simulator, Recorded):
        return simulator.truth
    return Ledger("formula-truth").get((name,), partial(shifted_truth, simulator))["pf"]


def report(found: dict[tuple[str, str], list[dict]]) -> None:
    def over(names, designs=DESIGNS) -> np.ndarray:
        """Each study's points of the posterior, in powers of ten over the truth."""
        rows = ((row, _truth(n)) for n in names for d in designs for row in found[n, d])
        return np.log10([np.divide(row["points"], truth) for row, truth in rows])

    def cell(bounds: np.ndarray) -> str:
        return f"{(bounds >= 0).sum()}/{len(bounds)}; ×{10 ** np.median(bounds):.2g}"

    names, lines = list(dict.fromkeys(name for name, _ in found)), []
    for name in names:
        one = SIMULATORS[name]
        facts = [name + " †" * one.set_aside, one.kind, len(one.marginals), f"{_truth(name):.1e}"]
        lines.append([*facts, *(cell(over([name], [design])[:, -1]) for design in DESIGNS)])
    print_table(["Simulator", "Kind", "Inputs", "True Pf", *DESIGNS], lines)
    lines = []
    for label, aside in (("Tuned on", [False]), ("Set aside", [True]), ("All", [False, True])):
        chosen = [name for name in names if SIMULATORS[name].set_aside in aside]
        for designs in ([DESIGNS[0]], [DESIGNS[1]], DESIGNS) if chosen else ():
            points = over(chosen, designs)
            held = [f"{np.mean(column >= 0):.1%}" for column in points.T]
            line = [label, " and ".join(designs), len(points), *held]
            lines.append([*line, f"×{10 ** np.median(points[:, -1]):.2g}"])
    header = ["Simulators", "Design", "Studies", *(f"Under {p:.0%}" for p in POINTS), "Width"]
    print_table(header, lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--designs", type=int, help="of each kind")
    parser.add_argument("--method", default="{}", help="options to try, as JSON")
    given = parser.parse_args()
    options, first_seed = json.loads(given.method), _FIRST_TUNING_SEED * given.quick
    names = [name for name, one in SIMULATORS.items() if not (given.quick and one.set_aside)]
    ledger = f"yardstick-{zlib.crc32(json.dumps([given.quick, options]).encode()):x}"
    cases = [(name, design) for name in names for design in DESIGNS]
    repeats = given.designs or (2 if given.quick else 10)
    report(sweep(ledger, partial(posterior, options, first_seed), cases, repeats))
    print(f"\n{machine()}")


if __name__ == "__main__":
    main()
