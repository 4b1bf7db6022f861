"""Time and peak memory as a study grows, each from a cold start: python -m benchmarks.growth"""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from bayes_pf import load_result
from benchmarks.harness import choose_parts, print_table, run_python

USUAL = {"runs": 25, "inputs": 15, "method": ""}
PAPER = 'preset = "paper"\n'
CASES = {
    "usual": {},
    "runs-250": {"runs": 250},
    "runs-2000": {"runs": 2000},
    "inputs-120": {"inputs": 120},
    "N-10x": {"method": "outer_draws = 40_960"},
    "M-10x": {"method": "inner_points = 5120"},
    "paper": {"method": PAPER},
    "paper-N-10x": {"method": PAPER + "outer_draws = 20_000"},
    "paper-M-10x": {"method": PAPER + "inner_points = 10_000"},
}


def write_study(folder: Path, runs: int, inputs: int, method: str, failure="above = 6") -> None:
    """A synthetic, gently curved simulator whose inputs each have 8 measurements."""
    rng, names = np.random.default_rng(0), [f"x{at}" for at in range(inputs)]
    points, slopes = rng.standard_normal((runs, inputs)), 1 / np.arange(1, inputs + 1)
    outputs = points @ slopes + 0.1 * np.sin(points[:, 0] * points[:, 1])
    header = ",".join([*names, "y"])
    np.savetxt(
        folder / "runs.csv", np.column_stack([points, outputs]), delimiter=",", header=header
    )
    lines = [
        f'{n} = {{ family = "normal", data = {rng.standard_normal(8).tolist()} }}' for n in names
    ]
    head = f'[runs]\nfile = "runs.csv"\noutput = "y"\n[failure]\n{failure}\n[inputs]'
    (folder / "study.toml").write_text("\n".join([head, *lines, "[method]", method]))


def measure(name: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        write_study(Path(folder), **(USUAL | CASES[name]))
        seconds, memory = run_python("-m", "bayes_pf", "run", folder, cache="")
        summary = load_result(f"{folder}/results").summary
    row = [
        name,
        f"{seconds:.0f}",
        f"{memory:.2f}",
        summary["pf"]["draws"],
        summary["settings"]["ranges"],
        summary["withheld_by"],
    ]
    print_table(["Case", "Seconds", "GB", "Draws", "Ranges", "Doubts"], [row])


if __name__ == "__main__":
    choose_parts(__doc__, {name: partial(measure, name) for name in CASES})
