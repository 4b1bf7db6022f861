"""What becomes of kept runs when the simulator, or the way it is read, has changed."""

import shutil

import pytest

from bayes_pf import InputError, load_study
from tests.simulation.studies import (
    BY_TEMPLATE,
    FEW,
    calls,
    codes,
    edit,
    make_runs,
    write_study,
)
from tests.support import POINTS, curved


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
