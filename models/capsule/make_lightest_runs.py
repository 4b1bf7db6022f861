"""Make the runs of lightest.toml again, and print the true Pf: python make_lightest_runs.py"""

from pathlib import Path

import numpy as np
import simulator

import bayes_pf

HERE = Path(__file__).parent
BUDGET = 150


def peak_g(points: np.ndarray) -> np.ndarray:
    return simulator.peak_g(points[:, :-1], core=points[:, -1])


if __name__ == "__main__":
    table = HERE / "lightest_runs.csv"
    table.unlink(missing_ok=True)
    study = bayes_pf.load_study(HERE / "lightest.toml", runs_required=False)
    study = bayes_pf.add_runs(study, peak_g, budget=BUDGET, save_to=table)
    core = bayes_pf.analyse(study, details=False).summary["design"]["values"]["core"]
    known = {name: keys for name, (keys, _) in simulator.INPUTS.items()}
    truth = bayes_pf.estimate_pf(lambda x: simulator.LIMIT - simulator.peak_g(x, core), known)
    print(f"With a core of {core} mm, the true Pf is {truth}")
