"""A synthetic tie rod, as files: with every key of the note, and with every feature."""

import numpy as np

from bayes_pf.files.storage import csv_text

HOSTILE = "<img src=x> $x_1$ =1+1"

STUDY = """
title = "Tie rod (synthetic)"
author = "The stress office"
checker = "The design authority"
intended_use = "To release the drawing of the rod."

[runs]
file = "runs.csv"
outputs = ["capacity", "stretch"]
inputs = ["area", "strength", "load"]
missing = "drop"
source = "A formula, which stands for a solver"

[outputs]
capacity = { unit = "kN", description = "The load at which the rod breaks" }
stretch = { unit = "mm", description = "Its stretch in service" }

[measurements]
file = "lab.csv"
batch_column = "lot"

[parameters]
diameter = { value = 20, range = [16, 26], unit = "mm", description = "On the drawing" }
length = { value = 2000, unit = "mm" }

[derived]
area = { formula = "pi / 4 * bar^2", unit = "mm²" }

[inputs.load]
family = "gumbel"
mean = 60
cv = 0.1
unit = "kN"
characteristic = 0.98
source = "Load book"

[inputs.bar]
family = "normal"
mean = "diameter"
cv = 0.01
unit = "mm"
characteristic = { value = "diameter" }

[inputs.strength]
family = "lognormal"
characteristic = 0.05
description = "Tensile"

[[correlations]]
between = ["load", "strength"]
independent = true
source = "The load owes nothing to the steel"

[model_error.capacity]
file = "tests.csv"
measured = "test"
predicted = "model"
series_column = "lab"

[[requirements]]
name = "rupture"
when = "load > capacity"
beta = 3.1
period = "50 years"

[[requirements]]
name = "stiffness"
when = "stretch > length / 500"
target = 1e-2

[justify]
family = "The steel code takes strength to be lognormal."
hardware = "The tests were of rods from the same line."

[method]
outer_draws = 128
"""


def outputs(area, strength, load):
    return area * strength / 1000, 9.5 * load / area * (1 + load / 2000)


def runs_table(count=24):
    rng = np.random.default_rng(0)
    points = rng.uniform([180, 300, 40], [560, 560, 120], (count, 3)).round(2)
    rows = [[*point, *outputs(*point)] for point in points.tolist()]
    return csv_text([["area", "strength [MPa]", "load", "capacity", "stretch"], *rows])


def lab_table(lots="ABCD"):
    rng = np.random.default_rng(1)
    rows = [
        [lot, round(450 * np.exp(shift + 0.04 * rng.normal()))]
        for lot in lots
        for shift in [0.02 * rng.normal()] * 6
    ]
    return csv_text([["lot", "strength (N/mm²)"], *rows])


def write_rod(folder, study=STUDY):
    folder.mkdir(exist_ok=True)
    (folder / "study.toml").write_text(study, encoding="utf-8")
    (folder / "runs.csv").write_text(runs_table(), encoding="utf-8")
    (folder / "lab.csv").write_text(lab_table(), encoding="utf-8")
    tests = "A,144,140\nA,139,141\nB,151,143\nB,147,139\nC,138,140\nC,143,142\n"
    (folder / "tests.csv").write_text(f"lab,test,model\n{tests}")
    return folder
