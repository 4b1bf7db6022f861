"""Studies on small real programs, and a way to make their runs without choosing them."""

import sys
import textwrap
import time
from pathlib import Path

import numpy as np

from bayes_pf.simulation.changes import bring_up_to_date
from bayes_pf.simulation.hosts import ThisMachine
from bayes_pf.simulation.solver_runner import SolverRunner
from bayes_pf.simulation.workspace import Workspace
from bayes_pf.study.known_warnings import warnings_of
from tests.support import NAMES, POINTS

FEW = POINTS[:3].round(6)
PYTHON = f'"{sys.executable}", "-S"'
BY_TEMPLATE = f"""
command = [{PYTHON}, "solver.py"]
templates = ["deck.txt"]
outputs.y = {{ pattern = 'y = (\\S+)' }}
"""
SOLVER = """
import math, os, subprocess, sys, time
a, b, c = map(float, open("deck.txt").read().split()[:3])
with open({calls!r}, "a") as calls:
    print(a, b, c, file=calls)
y = (3 * a + 2 * b + c) / 14**0.5 + 0.08 * a * b + 0.1 * math.sin(c)
{more}
print("y =", y, "z =", 2 * y)
"""


def write_study(folder, simulator=BY_TEMPLATE, *, more="", deck="{{a}} {{b}} {{c}}", target=1e-3):
    """`more` is code for the solver to run before it prints y."""
    folder.mkdir(exist_ok=True)
    code = SOLVER.format(calls=str(folder / "calls.txt"), more=textwrap.dedent(more))
    (folder / "solver.py").write_text(code)
    (folder / "deck.txt").write_text(deck)
    inputs = "".join(f'{name} = {{ family = "normal", mean = 0, sd = 1 }}\n' for name in NAMES)
    (folder / "study.toml").write_text(
        f'[runs]\nfile = "runs.csv"\noutput = "y"\n[failure]\nabove = 4.0\ntarget = {target}\n'
        f"[inputs]\n{inputs}[method]\nouter_draws = 128\n[simulator]\n{simulator}"
    )
    return folder


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def calls(folder):
    path = folder / "calls.txt"
    return path.read_text().splitlines() if path.exists() else []


def open_runner(folder, *, jobs=1, host=None, if_changed="refuse", retry_crashed=False):
    workspace, host = Workspace.of(folder), host or ThisMachine()
    workspace.home.mkdir(exist_ok=True)
    bring_up_to_date(workspace, host, if_changed)
    runner = SolverRunner(workspace, host, jobs)
    runner.resume(retry_crashed=retry_crashed)
    return runner


def make_runs(folder, points=(), **options):
    """The study, once these runs and any left from before have ended."""
    runner = open_runner(folder, **options)
    for point in np.reshape(points, (-1, len(runner.study.names))):
        if len(runner.pending) >= runner.slots:
            runner.wait()
        runner.start(point, "design")
    while runner.pending:
        runner.wait()
    return runner.study


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def is_alive(pid):
    """A process that has ended, but that nobody has collected, is not."""
    try:
        return Path(f"/proc/{int(pid)}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except (FileNotFoundError, ProcessLookupError):
        return False


PRINTED = r"outputs.y.pattern = 'y = (\S+)'" + "\n"


def write_mock(folder, script, keys, *, failure="above = 130", outputs=("y",), **files):
    """A study of one input on a shell script, which finds it in $load and notes each call."""
    folder.mkdir(exist_ok=True)
    calling = f"read load < deck.txt\necho $load >> {folder / 'calls.txt'}\n"
    written = {"solve.sh": calling + textwrap.dedent(script), "deck.txt": "{{load}}\n", **files}
    for name, content in written.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(content)
    (folder / "study.toml").write_text(
        f'[runs]\nfile = "runs.csv"\noutputs = {list(outputs)}\n[failure]\n{failure}\n'
        'target = 1e-3\n[inputs]\nload = { family = "normal", mean = 100, sd = 10 }\n'
        '[method]\nouter_draws = 128\n[simulator]\ncommand = ["sh", "solve.sh"]\n'
        f'templates = ["deck.txt"]\n{keys}\n'
    )
    return folder


def awk(program):
    """A line of a mock's script, in which the load is x."""
    return f"awk -v x=$load 'BEGIN {{ {program} }}'\n"


def codes(study):
    return [doubt.code for doubt in warnings_of(study)]


def crashed_loads(study):
    return sorted(study.runs.crashed.ravel().tolist())
