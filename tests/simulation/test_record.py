"""The folders are the record, so no run is lost or repeated, whatever befalls the table."""

import csv
import errno
import shutil

import pytest

from bayes_pf import InputError, load_study, simulate
from tests.simulation.studies import (
    PRINTED,
    awk,
    calls,
    codes,
    crashed_loads,
    edit,
    make_runs,
    open_runner,
    wait_until,
    write_mock,
)
from tests.support import ROOT

SOLVER = "[ ${load%.*} -gt 60 ] && echo y = $load"
LOADS = [110, 90, 50, 100]


def sort_alone(table, name):
    rows = list(csv.DictReader(table.read_text().splitlines()))
    for row, cell in zip(rows, sorted(row[name] for row in rows), strict=True):
        row[name] = cell
    with table.open("w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)


def test_an_older_copy_that_is_saved_over_the_table_costs_no_run(tmp_path):
    saves = (
        "case $PWD in *02) cp ../../runs.csv ../../old;; *04) cp ../../old ../../runs.csv;; esac\n"
    )
    study = make_runs(write_mock(tmp_path, saves + SOLVER, PRINTED), [70, 80, 90, 100])
    assert (study.runs.outputs.tolist(), codes(study)) == ([70, 80, 90, 100], [])
    shutil.copy(tmp_path / "old", tmp_path / "runs.csv")
    (warning,) = load_study(tmp_path).doubts
    assert warning.withholds
    assert "no row for run-0002, run-0003 and run-0004" in warning.message


@pytest.mark.slow
def test_an_older_copy_does_not_stretch_the_budget(tmp_path):
    saves = (
        "case $PWD in *04) cp ../../runs.csv ../../old;; *08) cp ../../old ../../runs.csv;; esac\n"
    )
    result = simulate(write_mock(tmp_path, saves + "echo y = $load", PRINTED), budget=11)
    assert len(calls(tmp_path)) == result.summary["study"]["runs"] == 11


@pytest.mark.parametrize("name", ["y", "load", "run_crash", "run_folder"])
def test_a_column_that_is_sorted_alone_is_noticed_and_put_right(tmp_path, name):
    make_runs(write_mock(tmp_path, SOLVER, PRINTED), LOADS)
    table = tmp_path / "runs.csv"
    if name == "run_folder":
        lines = table.read_text().splitlines()
        table.write_text("\n".join([lines[0], *reversed(lines[1:])]))
        assert codes(load_study(tmp_path)) == ["dropped-runs"]  # whole rows may move
    sort_alone(table, name)
    assert "unlike-folders" in codes(load_study(tmp_path))
    study = make_runs(tmp_path)
    assert sorted(zip(study.runs.points[:, 0], study.runs.outputs, strict=True)) == [
        (load, load) for load in (90, 100, 110)
    ]
    assert (crashed_loads(study), codes(study), len(calls(tmp_path))) == ([50], ["dropped-runs"], 5)
    assert (tmp_path / "runs-folders/outdated/runs-1.csv").exists()


def test_a_sort_that_spoils_the_users_own_rows_is_refused(tmp_path):
    (write_mock(tmp_path, SOLVER, PRINTED) / "runs.csv").write_text("load,y\n95,95\n")
    make_runs(tmp_path, [110, 90])
    sort_alone(tmp_path / "runs.csv", "y")
    with pytest.raises(InputError, match="'y' have changed places"):
        make_runs(tmp_path)


def test_a_spreadsheet_may_save_fewer_digits_but_an_edit_is_noticed(tmp_path):
    make_runs(write_mock(tmp_path, "echo y = 1.234567891234", PRINTED), [100])
    edit(tmp_path / "runs.csv", "100.0,1.234567891234", "100,1.234567891")
    assert codes(load_study(tmp_path)) == []
    edit(tmp_path / "runs.csv", "1.234567891", "1.134567891")
    assert codes(load_study(tmp_path)) == ["unlike-folders"]


def test_large_files_can_be_deleted_once_they_are_read(tmp_path):
    keys = 'outputs.y = { file = "*.dat", column = 1, take = "max" }'
    make_runs(write_mock(tmp_path, "echo $load > 1.dat; echo 1 > 2.dat", keys), [100])
    (tmp_path / "runs-folders/run-0001/1.dat").unlink()
    (tmp_path / "runs.csv").unlink()
    assert make_runs(tmp_path).runs.outputs.tolist() == [100]
    edit(tmp_path / "study.toml", '"max"', '"max_abs"')
    with pytest.raises(InputError, match="1 run lack"):
        make_runs(tmp_path)


@pytest.mark.parametrize("giving_up", ["end = x / 200", 'print "diverged"', "x = -999"])
@pytest.mark.parametrize("deleted", ["runs-folders", "runs-folders/run-000[1-4]"])
def test_runs_are_still_held_against_those_whose_folders_are_gone(tmp_path, giving_up, deleted):
    script = awk(f"""end = 1; print "error log opened"; if (x > 120) {giving_up}
        print "time 0.1 y = 1"; printf "time %.3f y = %.1f\\n", end, x""")
    write_mock(tmp_path, script, PRINTED + 'outputs.y.take = "last"')
    make_runs(tmp_path, [90, 95, 100, 105, 122])
    for folder in tmp_path.glob(deleted):
        shutil.rmtree(folder)
    study = make_runs(tmp_path, [124, 126, 110])
    assert (crashed_loads(study), codes(study)) == ([122, 124, 126], ["dropped-runs"])


@pytest.mark.parametrize("lost", ["runs.csv", "runs-folders/run-0001-2/bayes-pf-readout.json"])
def test_a_crash_stays_one_when_the_log_that_showed_it_is_deleted(tmp_path, lost):
    keys = 'forbid = ["BAD"]\noutputs.y = { file = "y.dat", column = 1 }'
    make_runs(write_mock(tmp_path, "echo BAD; echo $load > y.dat", keys), [100])
    for path in (*tmp_path.glob("*/*/bayes-pf.log"), tmp_path / lost):
        path.unlink()
    edit(tmp_path / "study.toml", "column = 1", 'column = 1, take = "max"')
    assert crashed_loads(make_runs(tmp_path)) == [100]


def test_a_run_is_not_made_again_when_only_its_first_try_is_left(tmp_path):
    make_runs(write_mock(tmp_path, "case $PWD in *-2) echo y = $load;; esac", PRINTED), [100])
    shutil.rmtree(tmp_path / "runs-folders/run-0001-2")
    assert codes(load_study(tmp_path)) == []
    assert (make_runs(tmp_path).runs.outputs.tolist(), len(calls(tmp_path))) == ([100], 2)


def test_sound_runs_are_not_set_aside_unasked_when_their_table_is_lost(tmp_path):
    make_runs(write_mock(tmp_path, SOLVER, PRINTED), [100])
    (tmp_path / "runs.csv").unlink()
    edit(tmp_path / "solve.sh", "echo y", "echo  y")
    with pytest.raises(InputError, match="--if-changed"):
        make_runs(tmp_path)


def test_the_loop_keeps_to_the_keys_that_it_began_with(tmp_path):
    renames = "sed s/runs.csv/other.csv/ ../../study.toml > new; mv new ../../study.toml\n"
    study = make_runs(write_mock(tmp_path, renames + SOLVER, PRINTED), [90, 100])
    assert study.runs.outputs.tolist() == [90, 100]


def test_a_run_that_happens_to_equal_the_mean_of_the_others_is_no_summary(tmp_path):
    write_mock(tmp_path, "echo y = -7.5384979", PRINTED)
    with pytest.raises(InputError, match="in all 14 runs"):
        make_runs(tmp_path, [0.01, 0.02, 0.05, 0.1, 0.03, 0.04, *range(1, 9)])


def test_outputs_that_were_filled_in_by_hand_are_listed(tmp_path):
    make_runs(write_mock(tmp_path, SOLVER, PRINTED), [100, 50])
    edit(tmp_path / "runs.csv", "50.0,,", "50.0,0,")
    assert any("row 3: the run crashed, but" in note for note in load_study(tmp_path).notes)


def test_a_study_that_is_moved_stops_at_once_and_goes_on_in_its_new_place(tmp_path):
    old, new = tmp_path / "old", tmp_path / "new"
    write_mock(old, "touch began; until [ -e ../../go ]; do sleep 0.02; done; echo y = 7", PRINTED)
    runner = open_runner(old)
    runner.start(runner.study.runs.points.sum(axis=0) + 100, "design")
    wait_until((old / "runs-folders/run-0001/began").exists)
    old.rename(new)
    with pytest.raises(InputError, match="this folder has gone"):
        runner.wait()
    (new / "go").touch()
    assert (make_runs(new).runs.outputs.tolist(), calls(new), old.exists()) == (
        [7],
        ["100.0"],
        False,
    )
    wait_until(lambda: not runner._host.is_running(runner._open[1]))


def test_a_run_that_meets_a_full_disk_stops_the_loop_and_is_no_crash(tmp_path):
    script = "[ -e ../../full ] && echo 'write: No space left on device' || echo y = $load"
    make_runs(write_mock(tmp_path, script, PRINTED), [90])
    (tmp_path / "full").touch()
    with pytest.raises(InputError, match="the disk was full"):
        make_runs(tmp_path, [100, 110])
    (tmp_path / "full").unlink()
    study = make_runs(tmp_path)
    assert (study.runs.outputs.tolist(), codes(study), len(calls(tmp_path))) == ([90, 100], [], 3)


def test_a_run_that_ends_as_the_disk_fills_is_kept(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    runner = open_runner(write_mock(tmp_path, "echo y = $load", PRINTED))
    runner.start(runner.study.runs.points.sum(axis=0) + 100, "design")
    with monkeypatch.context() as patch:
        patch.setattr("os.fsync", full)
        with pytest.raises(InputError, match="No space left on device"):
            runner.wait()
    assert (make_runs(tmp_path).runs.outputs.tolist(), len(calls(tmp_path))) == ([100], 1)


@pytest.mark.parametrize("table", ["", "load,note\n"])
def test_a_name_like_a_formula_stays_text_in_the_header(tmp_path, table):
    write_mock(tmp_path, "echo y = $load", PRINTED.replace(".y.", '."=1+1".'), outputs=["=1+1"])
    (tmp_path / "runs.csv").write_text(table.replace("note", "'=1+1"))
    assert make_runs(tmp_path, [100, 90]).runs.outputs.tolist() == [100, 90]
    assert (tmp_path / "runs.csv").read_text().startswith("load,'=1+1,run_folder")


def test_folders_of_0_2_0_resume_with_no_run_repeated_and_a_misread_one_put_right(tmp_path):
    folder = shutil.copytree(ROOT / "tests/fixtures/format-1/run-folders", tmp_path / "study")
    assert codes(load_study(folder)) == ["dropped-runs", "unlike-folders"]
    assert not list(folder.rglob("bayes-pf-readout.json"))
    study = make_runs(folder, [90, 105])
    assert (study.runs.outputs.tolist(), crashed_loads(study)) == ([9, 10, 11, 10.5], [50, 130])
    assert (calls(folder), codes(study)) == (["105.0"], ["dropped-runs"])


@pytest.mark.parametrize("gone", ["", "run-0001", "."])
def test_folders_and_rows_of_0_3_0_resume_with_no_run_repeated(tmp_path, gone):
    folder = shutil.copytree(ROOT / "tests/fixtures/format-1/run-folders-0.3.0", tmp_path / "study")
    if gone:
        shutil.rmtree(folder / "runs-folders" / gone)
    assert codes(load_study(folder)) == ["dropped-runs"]
    study = make_runs(folder, [[105, 1, 1]])
    assert study.runs.outputs.tolist() == [9, 5, 9.9, 10.5]
    assert study.runs.crashed[:, 0].tolist() == [50, 130]
    assert (len(calls(folder)), codes(study)) == (1, ["dropped-runs"])


@pytest.mark.parametrize("gone", ["run-0005", "."])
def test_sound_rows_of_0_2_0_get_no_warning(tmp_path, gone):
    folder = shutil.copytree(ROOT / "tests/fixtures/format-1/run-folders", tmp_path / "study")
    shutil.rmtree(folder / "runs-folders" / gone)
    assert codes(load_study(folder)) == codes(make_runs(folder)) == ["dropped-runs"]


@pytest.mark.parametrize("column", ["run_note", "run_crash"])
def test_a_remark_on_a_run_of_the_users_own_counts_in_our_columns_too(tmp_path, column):
    study = write_mock(tmp_path, SOLVER, PRINTED)
    rows = "".join(f"{load},{load},\n" for load in range(80, 125, 5))
    (study / "runs.csv").write_text(f"load,y,{column}\n{rows}128,60,diverged\n")
    (warning,) = load_study(study).doubts
    assert warning.withholds
    assert "row 11 has 'diverged'" in warning.message
