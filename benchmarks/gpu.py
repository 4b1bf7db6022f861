"""Hold a GPU's results to the same machine's CPU's, and time both: python -m benchmarks.gpu

It takes the capsule under both presets, and a batch. It exits with 1 if any pair disagrees.
`--device cpu` puts the CPU in the GPU's place, to try the benchmark itself.
"""

import argparse
import sys
import tempfile
from functools import partial
from pathlib import Path

import jax
import numpy as np

import bayes_pf
from bayes_pf.numerics import runtime
from bayes_pf.reliability.change import Change
from bayes_pf.reliability.inference import infer
from benchmarks.harness import machine, print_table
from benchmarks.peers import timed

CAPSULE = Path(__file__).parents[1] / "models/capsule"
DRAWS, BATCH = 4096, 4
MOST_ERRORS = 4  # two bounds agree within this many of their combined Monte Carlo errors


def verdicts(study: bayes_pf.Study, device: str) -> tuple[list[dict], float]:
    with runtime.on_device(device):
        analyse = partial(bayes_pf.analyse, study, progress=False)
        analyse()  # to compile
        result, seconds = timed(analyse)
    return [result.summary["pf"] | {"verdict": result.verdict}], seconds


def outer_loop(study: bayes_pf.Study, device: str) -> tuple[list[dict], float]:
    with runtime.on_device(device), runtime.float64():
        inference = infer(study, 0)
        _, seconds = timed(partial(inference.pf_under, Change()))
    return [], seconds


def batch(study: bayes_pf.Study, device: str) -> tuple[list[dict], float]:
    """In this process, which has the compiled programs and holds the GPU."""
    with tempfile.TemporaryDirectory() as out:
        options = {"seeds": range(BATCH), "device": device, "workers": 0, "progress": False}
        return timed(partial(bayes_pf.run_batch, {"capsule": study}, out, **options))


def errors_apart(first: dict, second: dict) -> float:
    if first["verdict"] != second["verdict"] or first["bound"] is None:
        return np.inf
    return abs(first["bound"] - second["bound"]) / np.hypot(first["bound_se"], second["bound_se"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--device", choices=("gpu", "cpu"), default="gpu")
    device = parser.parse_args().device
    if device == "gpu" and jax.default_backend() != "gpu":
        sys.exit("JAX finds no GPU. Install the extra [cuda], or pass --device cpu.")
    bayes_pf.keep_compiled_code()
    capsule = bayes_pf.load_study(CAPSULE)
    many = capsule.with_method(outer_draws=DRAWS)
    paper = capsule.with_method(preset="paper")
    works = {
        "The capsule": partial(verdicts, capsule),
        f"Its outer loop, {DRAWS:,} draws": partial(outer_loop, many),
        "The paper preset": partial(verdicts, paper),
        "Its outer loop": partial(outer_loop, paper),
        f"A batch of {BATCH}, with reports": partial(batch, capsule),
    }
    rows, gaps = [], []
    for name, work in works.items():
        (on_cpu, cpu_seconds), (on_device, seconds) = work("cpu"), work(device)
        apart = list(map(errors_apart, on_cpu, on_device))
        gaps += apart
        times = f"{cpu_seconds:.2f}", f"{seconds:.2f}", f"{cpu_seconds / seconds:.1f}×"
        rows.append([name, *times, f"{max(apart):.1f}" if apart else ""])
    print_table(["Work", "CPU, s", f"{device.upper()}, s", "Gain", "Bounds apart, errors"], rows)
    print(f"\n{machine()}")
    sys.exit(not all(gap <= MOST_ERRORS for gap in gaps))


if __name__ == "__main__":
    main()
