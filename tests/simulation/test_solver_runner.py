import shutil
import subprocess
import sys
from collections import namedtuple

import numpy as np
import pytest

from bayes_pf import InputError, build_study, check_simulator, load_study, simulate
from bayes_pf.simulation.site import Site
from bayes_pf.solver.call import in_order
from tests.simulation.studies import (
    BY_TEMPLATE,
    PYTHON,
    calls,
    codes,
    edit,
    is_alive,
    make_runs,
    open_runner,
    wait_until,
    write_study,
)
from tests.support import NAMES, POINTS, ROOT, STANDARD, command, curved

FEW = POINTS[:3].round(6)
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


def test_a_changed_pattern_reads_the_kept_folders_again(tmp_path):
    make_runs(write_study(tmp_path), FEW)
    edit(tmp_path / "study.toml", "y = (", "w = (")
    with pytest.raises(InputError, match="none of the kept runs is sound"):
        make_runs(tmp_path)
    edit(tmp_path / "study.toml", "w = (", "z = (")
    assert codes(load_study(tmp_path)) == ["stale-runs"]
    assert make_runs(tmp_path).runs.outputs == pytest.approx(2 * curved(FEW))
    edit(tmp_path / "study.toml", 'output = "y"', 'outputs = ["y", "half"]')
    edit(tmp_path / "study.toml", "above = 4.0", 'when = "y > 9 or half > 4"')
    edit(tmp_path / "study.toml", "outputs.y", "outputs.half.pattern = 'y = (\\S+)'\noutputs.y")
    study = make_runs(tmp_path)
    assert study.runs.by_output["half"] == pytest.approx(curved(FEW))
    assert (len(calls(tmp_path)), codes(study)) == (3, [])


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [("deck.txt", "{{c}}", "{{c}} 1"), ("solver.py", "0.08", "0.09"), ("study.toml", "-S", "-I")],
)
def test_a_changed_simulator_is_noticed_and_its_runs_are_not_lost(tmp_path, file, old, new):
    make_runs(write_study(tmp_path / "one"), FEW)
    edit(tmp_path / "one" / file, old, new)
    one, two = tmp_path / "one", shutil.copytree(tmp_path / "one", tmp_path / "two")
    assert [(x.code, x.withholds) for x in load_study(one).doubts] == [("stale-runs", True)]
    with pytest.raises(InputError, match="has changed since 3 runs"):
        make_runs(one)
    kept = make_runs(one, if_changed="keep")
    assert (len(kept.runs), codes(kept), len(calls(one))) == (3, [], 3)
    assert len(make_runs(two, FEW[0], if_changed="restart").runs) == 1
    assert len(list((two / "runs-folders/outdated").iterdir())) == 3 + 1


def test_a_lost_table_is_filled_again_and_deleted_folders_cost_no_rows(tmp_path):
    make_runs(write_study(tmp_path), FEW)
    (tmp_path / "runs.csv").unlink()
    assert len(make_runs(tmp_path).runs) == 3
    shutil.rmtree(tmp_path / "runs-folders")
    assert (len(make_runs(tmp_path, POINTS[3]).runs), len(calls(tmp_path))) == (4, 4)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("a,b,c,y\n", "utf-8"),
        ("a;b;c;y\n1;2;3;4,5\n", "utf-8"),
        ("y,c,b,a\n4.5,3,2,1", "utf-8"),
        ('# Süd\r\nid,a,b,c,y,Status,note\r\n7,1,2,3,4.5,ok,"a, b\nc"\r\n\r\n# end\r\n', "cp1252"),
        ("a;b;c;y;Prüfer\r\n1,0;2,0;3,0;4,5;\r\n", "utf-8-sig"),
        ("a\tb\tc\ty\n[mm]\t[mm]\t[mm]\t[mm]\n1\t2\t3\t4.5\n", "utf-16"),
    ],
)
def test_the_users_own_rows_and_columns_are_kept(tmp_path, text, encoding):
    table = write_study(tmp_path, more="if a > 9: sys.exit(1)") / "runs.csv"
    table.write_bytes(text.encode(encoding))
    study = make_runs(tmp_path, [*FEW, [10, 0, 0]])
    hers = [[1, 2, 3]] if "4" in text else []
    assert study.runs.points.tolist() == [*hers, *FEW.tolist()]
    assert study.runs.outputs == pytest.approx([4.5] * len(hers) + curved(FEW).tolist())
    assert codes(study) == ["dropped-runs"]
    now = table.read_bytes().decode(encoding).splitlines()
    assert all(any(line.startswith(old) for line in now) for old in text.splitlines())


def test_reading_again_erases_no_value_that_only_the_table_has(tmp_path):
    make_runs(write_study(tmp_path, more="assert a < 9"), [*FEW, [10, 0, 0]])
    edit(tmp_path / "runs.csv", "10.0,0.0,0.0,", "10.0,0.0,0.0,9.9")
    (tmp_path / "runs-folders/run-0001/bayes-pf.log").unlink()
    edit(tmp_path / "study.toml", "templates", "forbid = ['ERROR']\ntemplates")
    with pytest.raises(InputError, match="1 run lack"):
        make_runs(tmp_path)
    study = make_runs(tmp_path, if_changed="keep")
    assert (study.runs.outputs, codes(study)) == (pytest.approx([*curved(FEW), 9.9]), [])


def test_a_new_input_starts_afresh_and_an_unused_constant_output_does_not(tmp_path):
    make_runs(write_study(tmp_path, more="print('k = 1')"), POINTS[:4])
    edit(tmp_path / "study.toml", 'output = "y"', 'outputs = ["y", "k"]')
    edit(tmp_path / "study.toml", "above = 4.0", 'when = "y > 4"')
    edit(tmp_path / "study.toml", "outputs.y", "outputs.k.pattern = 'k = (\\S+)'\noutputs.y")
    assert make_runs(tmp_path).runs.by_output["k"].tolist() == [1] * 4
    edit(tmp_path / "study.toml", "c = {", 'd = { family = "normal", mean = 0, sd = 1 }\nc = {')
    edit(tmp_path / "deck.txt", "{{c}}", "{{c}} {{d}}")
    with pytest.raises(InputError, match=r"restart\.$"):
        make_runs(tmp_path, if_changed="keep")
    assert make_runs(tmp_path, [1, 2, 3, 4], if_changed="restart").runs.points.tolist() == [
        [1, 2, 3, 4]
    ]


@pytest.mark.parametrize(
    ("cells", "found"), [(["ok"] * 3, []), (["", "diverged", ""], ["failed-runs"])]
)
def test_the_users_word_on_one_of_our_runs_counts(tmp_path, cells, found):
    make_runs(write_study(tmp_path), FEW)
    lines = zip((tmp_path / "runs.csv").read_text().split(), ["status", *cells], strict=True)
    (tmp_path / "runs.csv").write_text("\n".join(map(",".join, lines)))
    assert codes(make_runs(tmp_path, POINTS[3])) == found


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [("run_setup", "mine", "has lost its run_folder"), ("run-0002", "run-0001", "is run-0001 too")],
)
def test_rows_that_we_can_no_longer_tell_apart_are_refused(tmp_path, old, new, words):
    make_runs(write_study(tmp_path), FEW)
    edit(tmp_path / "runs.csv", old, new)
    with pytest.raises(InputError, match=words):
        make_runs(tmp_path)


@pytest.mark.parametrize(
    "text", ["a b c y\n1 2 3 4\n", '"a","b","c","y"\n"1",1,2,3,4\n"2",2,1,3,5\n']
)
def test_a_table_that_cannot_take_more_columns_is_refused_before_any_run(tmp_path, text):
    (write_study(tmp_path) / "runs.csv").write_text(text)
    with pytest.raises(InputError, match="Save it as CSV"):
        simulate(tmp_path, budget=5)
    assert not calls(tmp_path)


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


@pytest.mark.parametrize(
    ("now", "wanted"), [('"z", "y"', {"y": 1, "z": 2}), ('"y", "w"', {"y": 1, "w": 2})]
)
@pytest.mark.parametrize(
    "keys", ['python = "model.py:peak"', 'protocol = "dakota"\ncommand = ["sh", "driver.sh"]']
)
def test_kept_runs_keep_each_output_under_its_own_name(tmp_path, keys, now, wanted):
    write_study(tmp_path, keys)
    (tmp_path / "model.py").write_text("peak = lambda x: {'y': 1, 'z': 2}")
    (tmp_path / "driver.sh").write_text("echo 1 2 > $2")
    edit(tmp_path / "study.toml", 'output = "y"', 'outputs = ["y", "z"]')
    edit(tmp_path / "study.toml", "above = 4.0", 'when = "y > 4"')
    make_runs(tmp_path, FEW[0])
    edit(tmp_path / "study.toml", '"y", "z"', now)
    found = make_runs(tmp_path, if_changed="keep").runs.by_output
    assert {name: values.item() for name, values in found.items()} == wanted


def test_a_crash_stays_on_record_when_its_folders_are_gone(tmp_path):
    make_runs(write_study(tmp_path, more="assert a < 9"), [*FEW, [10, 0, 0]])
    for folder in tmp_path.glob("runs-folders/run-0004*"):
        shutil.rmtree(folder)
    edit(tmp_path / "study.toml", "templates", "forbid = ['ERROR']\ntemplates")
    study = make_runs(tmp_path)
    assert (study.runs.crashed.tolist(), codes(study)) == ([[10, 0, 0]], ["dropped-runs"])


def test_a_change_to_binary_data_that_the_command_names_is_noticed(tmp_path):
    (mesh := tmp_path / "mesh.bin").write_bytes(b"\0\1")
    make_runs(write_study(tmp_path, BY_TEMPLATE.replace('.py"', f'.py", "{mesh}"')), FEW)
    mesh.write_bytes(b"\0\2")
    assert codes(load_study(tmp_path)) == ["stale-runs"]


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
        Site.of(tmp_path)


def test_a_study_with_no_file_is_sent_to_add_runs():
    with pytest.raises(InputError, match="use add_runs"):
        simulate(build_study(inputs={"a": STANDARD}, failure={"above": 4}), budget=9)
