"""A solver's runs: made, tried again, stopped and resumed."""

import subprocess
import sys
from collections import namedtuple

import numpy as np
import pytest

from bayes_pf import InputError, build_study, check_simulator, simulate
from bayes_pf.simulation.workspace import Workspace
from bayes_pf.solver.call import in_order
from tests.simulation.studies import (
    BY_TEMPLATE,
    FEW,
    PYTHON,
    calls,
    edit,
    is_alive,
    make_runs,
    open_runner,
    wait_until,
    write_study,
)
from tests.support import NAMES, POINTS, ROOT, STANDARD, command, curved

# It notes its own process and a child's, and then both wait until the file "go" is there.
HANGS = """
child = subprocess.Popen(["sleep", "300"])
open("pids.part", "w").write(f"{os.getpid()} {child.pid}")
os.rename("pids.part", "pids")
while not os.path.exists("../../go"):
    time.sleep(0.02)
child.kill()
"""
DRIVER = """#!/bin/sh
. "$(dirname "$0")/factor.sh"
awk -v k=$FACTOR '$2 == "a" {a = $1} $2 == "b" {b = $1} $2 == "eval_id" {n = $1}
  END {if (a > 9) print "FAIL"; else printf "%.12e response_fn_1\\n", k * a + b + 100 * n}' $1 > $2
"""


def test_each_run_has_a_folder_and_a_row_with_the_values_as_written(tmp_path):
    write_study(tmp_path, deck="{{a:8.3f}} {{b}} {{c}}")
    runs = make_runs(tmp_path, POINTS[:4], jobs=2).runs
    assert sorted(runs.points.tolist()) == sorted(np.loadtxt(calls(tmp_path)).tolist())
    assert sorted(runs.points[:, 0]) == sorted(POINTS[:4, 0].round(3))
    assert runs.outputs == pytest.approx(curved(runs.points), rel=1e-12)
    assert "y = " in (tmp_path / "runs-folders/run-0004/bayes-pf.log").read_text()
    study = make_runs(tmp_path, POINTS[:4] + [1e-5, 0, 0] * np.ones((4, 1)))
    assert (len(calls(tmp_path)), study.doubts, study.notes) == (4, (), ())


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        ("print('y = 1'); sys.exit(3)", "exit status was 3"),
        ("os.kill(os.getpid(), 11)", "killed by signal 11"),
        ("y = math.nan", "'y' is nan"),
        ("y = -math.inf", "'y' is -inf"),
        ("y = -1e15", "absurd"),
        ("print('*ERROR: singular')", "its log has '*ERROR: singular'"),
        ("print('y = 1', flush=True); os._exit(0)", "its log lacks 'z ='"),
    ],
)
def test_a_crash_is_tried_once_more_recorded_and_never_run_again(tmp_path, fault, reason):
    keys = BY_TEMPLATE + "forbid = ['\\*ERROR']\nrequire = ['z =']"
    write_study(tmp_path, keys, more=f"if a > 9: {fault}")
    for _ in range(2):
        runs = make_runs(tmp_path, [[10, 0, 0], *FEW]).runs
    assert (len(runs), runs.crashed.tolist(), len(calls(tmp_path))) == (3, [[10, 0, 0]], 5)
    assert reason in (tmp_path / "runs.csv").read_text()


def test_a_crash_that_a_retry_mends_is_a_sound_run(tmp_path):
    write_study(tmp_path, more="if len(open('../../calls.txt').readlines()) < 4: sys.exit(1)")
    runs = make_runs(tmp_path, FEW[:2]).runs
    assert (len(runs), len(runs.crashed)) == (1, 1)
    runs = make_runs(tmp_path, retry_crashed=True).runs
    assert (runs.points.tolist(), len(runs.crashed)) == (FEW[:2].tolist(), 0)


def test_a_hung_run_is_ended_with_its_children_even_if_it_ignores_the_request(tmp_path):
    deaf = "import signal; signal.signal(signal.SIGTERM, signal.SIG_IGN)"
    write_study(tmp_path, BY_TEMPLATE + "timeout = 1.5", more=deaf + HANGS)
    assert len(make_runs(tmp_path, FEW[0]).runs.crashed) == 1
    assert "timed out after 1.5 s" in (tmp_path / "runs.csv").read_text()
    pids = [pid for path in tmp_path.glob("*/*/pids") for pid in path.read_text().split()]
    assert len(pids) == 4
    wait_until(lambda: not any(map(is_alive, pids)), 5)


@pytest.mark.parametrize("ends_unwatched", [True, False])
def test_a_run_outlives_a_kill_and_is_not_paid_for_twice(tmp_path, ends_unwatched):
    write_study(tmp_path, more=HANGS)
    code = f"from tests.simulation.studies import *; make_runs(Path({str(tmp_path)!r}), [1, 2, 3])"
    with subprocess.Popen([sys.executable, "-c", code], cwd=ROOT) as first:
        wait_until((tmp_path / "runs-folders/run-0001/pids").exists)
        first.kill()
    if not ends_unwatched:
        assert len(open_runner(tmp_path).pending) == 1
    (tmp_path / "go").touch()
    if ends_unwatched:
        wait_until((tmp_path / "runs-folders/run-0001/bayes-pf-end.json").exists)
    assert (make_runs(tmp_path).runs.points.tolist(), len(calls(tmp_path))) == ([[1, 2, 3]], 1)


def test_ctrl_c_ends_the_runs_processes_and_counts_as_no_crash(tmp_path):
    write_study(tmp_path, more=HANGS)
    words = [sys.executable, "-m", "bayes_pf", "simulate", tmp_path, "--budget", "9", "--jobs", "2"]
    with subprocess.Popen(words, stderr=subprocess.PIPE, text=True) as first:
        wait_until(lambda: len(list(tmp_path.glob("*/*/pids"))) == 2, 120)
        with pytest.raises(InputError, match="another simulate"):
            simulate(tmp_path, budget=9)
        first.terminate()  # which it takes as Ctrl-C, and which no shell can have it ignore
        assert "the same command goes on" in first.communicate(timeout=30)[1]
    pids = [pid for path in tmp_path.glob("*/*/pids") for pid in path.read_text().split()]
    wait_until(lambda: not any(map(is_alive, pids)), 5)
    (tmp_path / "go").touch()
    runs = make_runs(tmp_path).runs
    assert (first.returncode, len(runs), len(runs.crashed)) == (130, 2, 0)


def test_a_dakota_driver_works_unchanged_beside_its_own_files(tmp_path):
    write_study(tmp_path, 'protocol = "dakota"\ncommand = ["driver.sh"]')
    (tmp_path / "factor.sh").write_text("FACTOR=3")
    (tmp_path / "driver.sh").write_text(DRIVER)
    (tmp_path / "driver.sh").chmod(0o755)
    (tmp_path / "results.out").write_text("0.0 left from a run by hand")
    runs = make_runs(tmp_path, [[1.5, 2, 0], [2, 1, 0], [10, 0, 0]]).runs
    assert (runs.outputs.tolist(), runs.crashed.tolist()) == ([106.5, 207], [[10, 0, 0]])
    lines = (tmp_path / "runs-folders/run-0001/params.in").read_text().splitlines()
    assert [line.split()[1] for line in lines] == [
        *("variables", *NAMES, "functions", "ASV_1:y", "derivative_variables"),
        *("DVV_1:a", "DVV_2:b", "DVV_3:c", "analysis_components", "eval_id"),
    ]


def test_a_python_function_runs_in_a_process_of_its_own_and_only_under_simulate(tmp_path):
    write_study(tmp_path, 'python = "model.py:peak"')
    (tmp_path / "keys.py").write_text("SLOPES = [1, 2, 3]")
    (tmp_path / "model.py").write_text(
        f"import keys\nopen({str(tmp_path / 'calls.txt')!r}, 'a').write('call\\n')\n"
        "def peak(x):\n    assert x[0, 0] < 9\n    return x @ keys.SLOPES"
    )
    runs = make_runs(tmp_path, [[1, 1, 2], [10, 0, 0]]).runs
    assert (runs.outputs.tolist(), len(runs.crashed)) == ([9], 1)
    assert "runs.csv" in command("check", tmp_path).stdout
    assert len(calls(tmp_path)) == 3


def test_a_python_function_finds_nothing_beside_itself_that_another_run_left(tmp_path):
    (write_study(tmp_path, 'python = "model.py:peak"') / "model.py").write_text(
        "from pathlib import Path\nout = Path(__file__).with_name('out.txt')\ndef peak(x):\n"
        "    if x[0, 0] < 9: out.write_text(str(x.sum()))\n    return float(out.read_text())"
    )
    runs = make_runs(tmp_path, [[1, 1, 2], [10, 0, 0]]).runs
    assert (runs.outputs.tolist(), len(runs.crashed)) == ([4], 1)


def test_a_function_gives_its_outputs_by_their_fields_and_never_as_complex_numbers():
    given = namedtuple("Given", "z y")(2, 1)
    assert [in_order(given, names).tolist() for names in ("yz", "uv")] == [[1, 2], [2, 1]]
    np.testing.assert_equal(in_order(np.array([3 + 400j, 2]), "yz"), [np.nan, 2])


def test_check_makes_one_run_at_the_medians_and_leaves_the_table_alone(tmp_path):
    run = check_simulator(write_study(tmp_path, more="y += 7"))
    assert (run["inputs"], run["outputs"]) == (dict.fromkeys(NAMES, 0), {"y": 7})
    assert len(calls(tmp_path)) == 1
    assert not (tmp_path / "runs.csv").exists()


def test_a_program_that_cannot_be_started_is_no_crash(tmp_path):
    write_study(tmp_path, BY_TEMPLATE.replace(PYTHON, '"no-such-solver"'))
    with pytest.raises(InputError, match="'no-such-solver' cannot be started"):
        make_runs(tmp_path, FEW)
    assert not (tmp_path / "runs.csv").exists()


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("c = {", 'd = { family = "normal", mean = 0, sd = 1 }\nc = {', "no.* a place for 'd'"),
        ("c = {", "c = { simulated = false,", "'{{c}}' names no simulated input"),
        ("outputs.y", "outputs.yy", "'yy' is no output.*Did you mean 'y'"),
        (r"(\S+)", r"\S+", "0 groups"),
        (r"(\S+)", r"(\S+", "no regular expression"),
        ("{ pattern", '{ file = "../out.txt", pattern', "outside the run's own folder"),
        ("{ pattern", '{ file = "deck.txt", pattern', "an old result could pass"),
        ("templates", 'copy = ["."]\ntemplates', "holds the study"),
        ("templates", 'copy = ["mesh.inp"]\ntemplates', "mesh.inp: no such file"),
        ("templates", 'python = "f.py:f"\ntemplates', "one way in"),
        ("templates", 'protocol = "dakota"\ntemplates', "takes no templates"),
    ],
)
def test_a_simulator_that_cannot_work_is_refused_before_any_run(tmp_path, old, new, words):
    edit(write_study(tmp_path) / "study.toml", old, new)
    with pytest.raises(InputError, match=words):
        Workspace.of(tmp_path)


def test_a_study_with_no_file_is_sent_to_add_runs():
    with pytest.raises(InputError, match="use add_runs"):
        simulate(build_study(inputs={"a": STANDARD}, failure={"above": 4}), budget=9)
