"""Synthetic tables in the layouts of real exports."""

import re
import shutil

import numpy as np
import pytest

from bayes_pf import InputError, load_study
from tests.support import ROOT

CASES = ROOT / "tests/fixtures/cases"
RUNS = np.loadtxt(CASES / "no-header/runs.txt")
STRONG = [612.4, 655.1, 631.8, 598.2, 640.6]


def numbers(study):
    return np.column_stack([study.runs.points, study.runs.outputs])


@pytest.mark.parametrize(
    ("case", "note"),
    [
        ("comment-line-refused", "row 8.*comment"),
        ("commented-out-run-is-used", "row 14.*comment"),
        ("header-delimiter-differs", "^$"),
        ("row-names-not-1-to-n", "^$"),
        ("rule-under-header", "row 2.*rule"),
        ("t-and-T", "^$"),
        ("workbench-descriptive-names", "comment"),
    ],
)
def test_the_twelve_runs_are_read(case, note):
    study = load_study(CASES / case)
    np.testing.assert_array_equal(numbers(study), RUNS)
    assert re.search(note, " ".join(study.notes))
    assert not study.doubts


def test_pandas_index_is_no_column(tmp_path):
    shutil.copytree(CASES / "row-names-not-1-to-n", tmp_path, dirs_exist_ok=True)
    (tmp_path / "pandas.txt").replace(tmp_path / "runs.txt")
    np.testing.assert_array_equal(numbers(load_study(tmp_path)), RUNS)


@pytest.mark.parametrize(
    ("case", "data", "note"),
    [
        ("dataplot-prose-and-rule", STRONG, "rows 1, 2 and 3.*row 6"),
        ("long-table-NA", STRONG, "no value in row 7"),
        ("space-header-shifts-lab", None, "^$"),
        ("title-taken-for-header", None, "Yield strength results"),
    ],
)
def test_the_measurements_are_read(case, data, note):
    right = load_study(CASES / "space-header-shifts-lab/right.toml").inputs["strength"].data
    study = load_study(CASES / case)
    assert study.inputs["strength"].data == (data or right)
    assert re.search(note, " ".join(study.notes))
    assert not study.doubts


@pytest.mark.parametrize(
    ("case", "code", "words"),
    [
        ("failed-status-run-is-used", "failed-runs", "row 14 has 'failed' under 'Status'"),
        ("lab-columns-ignored-without-note", "flagged-measurements", "'test'.*'condition'.*'cens"),
        ("unit-column-ignored", "mixed-units", "MPa and ksi"),
    ],
)
def test_met_is_withheld(case, code, words):
    study = load_study(CASES / case)
    (doubt,) = study.doubts
    assert (doubt.code, doubt.withholds) == (code, True)
    assert re.search(words, " ".join([*study.notes, doubt.message]))


@pytest.mark.parametrize(
    ("case", "words"),
    [
        ("data-row-taken-for-header", "needs columns named 'input' and 'value'"),
        ("gumbel-loc-hint", "A known gumbel takes mean and sd"),
        ("mean-row-false-met", "row 6 \\('Mean value', the mean\\)"),
        ("no-header", "no row of names"),
    ],
)
def test_it_is_refused(case, words):
    with pytest.raises(InputError, match=words):
        load_study(CASES / case)
