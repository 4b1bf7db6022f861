"""A column that changes what a row means is never ignored in silence."""

import pytest

from bayes_pf import build_study
from tests.tables.reading import codes, read_lab, read_runs

RUNS = ["500,400,101", "600,450,148", "700,470,231", "640,410,225", "560,500,0"]
LAB = ["604", "641", "622", "615", "598"]


def with_column(header, rows, name, usual, last):
    cells = [usual] * (len(rows) - 1) + [last]
    return f"{header},{name}\n" + "".join(f"{r},{c}\n" for r, c in zip(rows, cells, strict=True))


def runs(folder, *column, keys="", rows=RUNS):
    return read_runs(folder, with_column("strength,load,margin", rows, *column), keys=keys)


def lab(folder, *column):
    return read_lab(folder, with_column("strength", LAB, *column))


@pytest.mark.parametrize(
    "column",
    [
        ("Status", "Succeeded", "Failed"),
        ("Status", "Failed", "Failed"),
        ("State", "done", "stalled"),
        ("remark", "", "did not converge"),
        ("solver", "NORMAL_TERMINATION", "ERROR_TERMINATION"),
        ("converged", "True", "False"),
        ("exit_code", "0", "137"),
        ("crashed", "0", "1"),
        ("status", "1", "0"),
        ("status", "Succeeded", "Not succeeded"),
        ("IsConverged", "True", "False"),
        ("result", "ok", "oom"),
        ("error", "", "negative volume"),
    ],
)
def test_a_failed_run_withholds_met_and_can_be_dropped(tmp_path, column):
    study = runs(tmp_path, *column)
    assert codes(study) == ["failed-runs"]
    assert f"6 has '{column[2].casefold().replace('_', ' ')}'" in study.doubts[0].message
    if column[1] != column[2]:
        dropped = runs(tmp_path, *column, keys='missing = "drop"')
        assert (len(dropped.runs.outputs), codes(dropped)) == (4, ["dropped-runs"])


def test_a_remark_on_a_crash_between_the_runs_withholds_met(tmp_path):
    text = "strength,load,margin\n" + "\n".join([*RUNS[:2], "Run 3 crashed", *RUNS[2:]])
    for run in ("Run 3", "Run 0", "Run no 3"):
        assert codes(read_runs(tmp_path, text.replace("Run 3", run))) == ["failed-runs"]
    assert codes(read_runs(tmp_path, text.replace("Run 3 crashed", "So far no errors"))) == []


@pytest.mark.parametrize(
    "column",
    [
        ("Status", "Succeeded", "Succeeded"),
        ("exit_code", "0", "0"),
        ("error", "0.001", "0.002"),
        ("log", "ok", "finished without errors"),
        ("exitflag", "1", "1"),
        ("cycles_to_failure", "10000", "12000"),
        ("load case", "frontal crash", "side crash"),
        ("mode", "shear failure", "tension failure"),
    ],
)
def test_sound_runs_raise_no_alarm(tmp_path, column):
    assert codes(runs(tmp_path, *column)) == []


@pytest.mark.parametrize("keys", ["", "header_row = 2"])
@pytest.mark.parametrize("title", ["Run 3 crashed", "Warning: 3 runs crashed and are not listed"])
def test_a_crash_that_is_told_above_the_header_counts(tmp_path, title, keys):
    text = "\n".join([title, "strength,load,margin", *RUNS])
    assert codes(read_runs(tmp_path, text, keys=keys)) == ["failed-runs"]


def test_the_users_own_pass_or_fail_is_no_crash(tmp_path):
    rows = [*RUNS[:4], "480,500,-20"]
    assert codes(runs(tmp_path, "check", "PASS", "FAIL", rows=rows)) == []
    assert codes(runs(tmp_path, "Status", "Succeeded", "Failed", rows=rows)) == ["failed-runs"]


@pytest.mark.parametrize(
    ("column", "wanted"),
    [
        (("unit", "MPa", "ksi"), ["mixed-units"]),
        (("Einheit", "MPa", "kp/cm²"), ["mixed-units"]),
        (("given in", "MPa", "GPa"), ["mixed-units"]),
        (("unit", "MPa", "N/mm²"), []),
        (("unit", "MPa", "mpa"), []),
        (("unit", "Unit 1", "Unit 2"), []),
        (("censored", "0", "1"), ["flagged-measurements"]),
        (("event", "Failure", "Censored"), ["flagged-measurements"]),
        (("failed", "yes", "no"), ["flagged-measurements"]),
        (("remark", "", "run-out"), ["flagged-measurements"]),
        (("status", "valid", "invalid"), ["flagged-measurements"]),
        (("RightCensored", "0", "1"), ["flagged-measurements"]),
        (("status", "OK", "bad"), ["flagged-measurements"]),
        (("material", "GF", "CF"), []),
        (("status", "PASS", "FAIL"), []),
        (("censored", "0", "0"), []),
        (("status", "Failed", "Failed"), []),
    ],
)
def test_units_and_censoring_beside_the_measurements(tmp_path, column, wanted):
    assert codes(lab(tmp_path, *column)) == wanted


def test_units_are_compared_across_the_tables_and_within_each_input():
    def study(units, header="a"):
        lab = {"input": [*"aaabbb"], "value": [5, 6, 8, 1, 2, 4], "unit": units}
        runs = {header: [5, 6], "b": [1, 3], "output": [0, 1]}
        inputs = {name: {"family": "normal"} for name in "ab"}
        return build_study(inputs=inputs, failure={"above": 9}, runs=runs, measurements=lab)

    units = ["MPa"] * 3 + ["mm"] * 3
    assert codes(study(units)) == codes(study(units, "a [MPa]")) == []
    assert codes(study(["mm"] * 6, "a [MM]")) == []
    assert codes(study(units, "a [ksi]")) == ["mixed-units"]


@pytest.mark.parametrize("read", [lab, runs])
def test_any_other_grouping_gets_a_note(tmp_path, read):
    study = read(tmp_path, "climate", "dry", "wet")
    assert ("'climate' (dry and wet)" in study.notes[0], study.doubts) == (True, ())
    assert read(tmp_path, "climate", "dry", "dry").notes == ()


def test_symbols_that_differ_in_case_are_not_pooled():
    lab = {"input": [*"tttTT"], "value": [2.1, 2.0, 2.3, 20, 23]}
    study = build_study(inputs={"t": {"family": "normal"}}, failure={"above": 9}, measurements=lab)
    assert study.inputs["t"].data == [2.1, 2.0, 2.3]


@pytest.mark.parametrize(("remark", "warns"), [("broke on loading", True), ("not tested", False)])
def test_a_specimen_that_broke_before_it_had_a_value_is_not_dropped_quietly(
    tmp_path, remark, warns
):
    study = read_lab(tmp_path, with_column("strength", [*LAB, ""], "remark", "", remark))
    assert ("flagged-measurements" in codes(study)) == warns
