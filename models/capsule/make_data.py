"""Regenerate this folder's synthetic data, and print the true Pf: python make_data.py"""

from pathlib import Path

import numpy as np
import simulator

import bayes_pf

HERE = Path(__file__).parent
RUNS = 25


def measure(rng: np.random.Generator, keys: dict, count: int) -> np.ndarray:
    if keys["family"] == "normal":
        return rng.normal(keys["mean"], keys["sd"], count)
    return keys["scale"] * rng.weibull(keys["shape"], count)


def main(folder: Path = HERE) -> None:
    rng = np.random.default_rng(0)
    lab = [
        f"{name},{value:.4g}\n"
        for name, (keys, count) in simulator.INPUTS.items()
        for value in measure(rng, keys, count)
    ]
    (folder / "lab.csv").write_text("input,value\n" + "".join(lab))
    (folder / "runs.csv").unlink(missing_ok=True)

    study = bayes_pf.load_study(folder, runs_required=False)
    points = bayes_pf.first_runs(study, RUNS, widen=False).round(3)
    table = np.column_stack([points, simulator.peak_g(points).round(2)])
    header = ",".join([*study.names, "peak_g"])
    np.savetxt(folder / "runs.csv", table, "%.10g", ",", header=header, comments="")


if __name__ == "__main__":
    main()
    known = {name: keys for name, (keys, _) in simulator.INPUTS.items()}
    truth = bayes_pf.estimate_pf(
        lambda x: simulator.LIMIT - simulator.peak_g(x), known, precision=0.01
    )
    print(f"True Pf: {truth}")
