"""Our rows in the user's table of runs."""

import shutil

import numpy as np
import pytest

from bayes_pf import InputError, simulate
from tests.simulation.studies import (
    FEW,
    calls,
    codes,
    edit,
    make_runs,
    write_study,
)
from tests.support import POINTS, curved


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


@pytest.mark.parametrize(
    "keys", ["delimiter = '&'", "header_row = 3", "encoding = 'utf-16'", "decimal = ','"]
)
def test_a_new_table_is_written_as_its_keys_say(tmp_path, keys):
    write_study(tmp_path)
    edit(tmp_path / "study.toml", "[runs]", f"[runs]\n{keys}")
    points = np.array([[1.234, 0.5, 0.25], *FEW])
    make_runs(tmp_path, points[:2])
    assert make_runs(tmp_path, points[2:]).runs.points.tolist() == points.tolist()
