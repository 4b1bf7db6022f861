"""Run the four campaigns, check the linear mapping, and write tree.toml: python make_tree.py

It resumes if it is interrupted. Give a Dask scheduler's address to run it there.
"""

import argparse
import json
from functools import partial
from pathlib import Path

import disposal
import numpy as np

import bayes_pf

TRIALS = {"separation": 5000, "avoidance manoeuvre": 5000, "blowdown": 5000, "nominal": 50_000}
HEAD = """# Written by make_tree.py.
title = "Upper stage disposal (synthetic)"
target = 1e-4
credibility = 0.99
"""


def check_mapping(ending: str, count: int = 5000) -> tuple[float, int, int]:
    """The linear map's chance of a disc wide enough to be hit often, and the propagated count."""
    keys = disposal.first_encounter(ending)
    radius = float(np.linalg.norm(keys["mean"])) * 0.85
    linear = 10 ** bayes_pf.log10_first_encounter(keys["mean"], keys["covariance"], radius)
    aims = disposal.b_plane(disposal.disperse(ending, np.random.default_rng(0), count))[:, :2]
    return linear, int((np.linalg.norm(aims, axis=1) < radius).sum()), count


def inline(keys: dict) -> str:
    return "{ " + ", ".join(f"{key} = {json.dumps(value)}" for key, value in keys.items()) + " }"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scheduler", nargs="?")
    scheduler, here, text = parser.parse_args().scheduler, Path(__file__).parent, HEAD
    for seed, (ending, trials) in enumerate(TRIALS.items()):
        counts = bayes_pf.run_campaign(
            partial(disposal.fifty_years, ending),
            here / "results" / ending,
            trials=trials,
            chunk_size=500,
            seed=seed,
            scheduler=scheduler,
            workers=None,
        )
        linear, hits, count = check_mapping(ending)
        print(f"{ending}, of {trials:,}:", {kind: c["events"] for kind, c in counts.items()})
        print(f"  a wide disc: {linear:.4f} by the linear map, {hits / count:.4f} propagated")
        step = f'[[steps]]\nname = "{ending}"\nsuccess = {{ events = 43, trials = 43 }}\n'
        text += "\n[nominal]\n" if ending == "nominal" else f"\n{step}[steps.on_failure]\n"
        text += f"first = {inline(disposal.first_encounter(ending))}\n"
        text += f"later = {inline(counts['impact'])}\n"
    (here / "tree.toml").write_text(text)


if __name__ == "__main__":
    main()
