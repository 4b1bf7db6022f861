import re
import shutil
import tomllib

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from typer.testing import CliRunner

from bayes_pf import InputError, load_study
from bayes_pf.cli import app
from bayes_pf.drafting.draft import _line
from bayes_pf.study.known_warnings import warnings_of
from bayes_pf.tables.discover import discover_tables
from tests.support import ROOT, real_data

RUNS = [
    ["run", "Load (kN)", "modulus", "mesh", "stress", "gap"],
    *([n, 10 + n * 7 % 5, 70 + n * 3 % 7, 4, 100 + n**1.5, 3 - n / 9] for n in range(1, 13)),
]
TIDY = [["Specimen", "Lot", "Condition", "Property", "Result", "Unit", "Outcome"]] + [
    [f"{name[0]}{n}", "ABC"[n % 3], ("dry", "wet")[n > 6], name, size + n * 5 % 7, unit, "broke"]
    for name, size, unit in (("Modulus", 70, "GPa"), ("Tensile strength", 300, "MPa"))
    for n in range(9)
]
TIDY[-1][-1] = "run-out"


def write(path, rows, delimiter=","):
    path.write_text("".join(delimiter.join(map(str, row)) + "\n" for row in rows))
    return path


def init(*words):
    return CliRunner().invoke(app, ["init", *map(str, words)], catch_exceptions=False).stdout


def filled_in(folder):
    text = (folder / "study.toml").read_text()
    (folder / "study.toml").write_text(re.sub(r'(mean|sd) = "FILL IN"', r"\1 = 12", text))
    return load_study(folder)


def test_a_name_that_is_set_becomes_a_parameter_over_the_runs_range(tmp_path):
    write(tmp_path / "runs.csv", RUNS)
    flags = ["--set", "modulus=72", "--set", "mesh=4", "--set", "allowed=150", "--beta", 3.8]
    said = init(
        tmp_path, "--output", "stress", "--output", "gap", "--when", "stress > allowed", *flags
    )
    assert "Parameters: modulus, mesh and allowed" in said
    study = filled_in(tmp_path)
    assert study.names == ["Load", "modulus", "mesh"]
    assert study.parameters == {"modulus": 72, "mesh": 4, "allowed": 150}
    assert study.definitions.parameters["modulus"].range == [70, 76]
    assert study.failure.target == pytest.approx(7.2348e-5, rel=1e-4)


def test_the_capsules_tables_give_the_capsules_study(tmp_path):
    for name in ("runs.csv", "lab.csv"):
        shutil.copy(ROOT / "models/capsule" / name, tmp_path)
    assert "FILL IN" not in init(tmp_path, "--above", 3000, "--target", 1e-6)
    found, wanted = load_study(tmp_path), load_study(ROOT / "models/capsule")
    assert found.failure == wanted.failure
    assert {n: x.data for n, x in found.inputs.items()} == {
        n: x.data for n, x in wanted.inputs.items()
    }
    assert np.array_equal(found.runs.values, wanted.runs.values)
    assert not warnings_of(found)


@pytest.mark.parametrize("form", [",", ";", "\t", "xlsx"])
def test_a_tidy_sheet_keeps_its_batches_and_its_run_out(tmp_path, form):
    if form == "xlsx":
        book = openpyxl.Workbook()
        for sheet, rows in ((book.active, RUNS), (book.create_sheet(), TIDY)):
            for row in [["Programme 7"], [], *rows]:
                sheet.append(row)
        book.save(tmp_path / "all.xlsx")
    else:
        write(tmp_path / "a.csv", RUNS, form), write(tmp_path / "b.csv", TIDY, form)
    outputs = "--output", "stress", "--output", "gap"
    init(tmp_path, *outputs, "--when", "stress > tensile_strength or gap < 1", "--target", 1e-4)
    study = filled_in(tmp_path)
    assert set(study.names) == {"Load", "modulus"}
    assert study.runs.output_names == ("stress", "gap")
    strength = study.inputs["tensile_strength"]
    assert (strength.data[-1], strength.simulated) == (">305.0", False)
    assert len(set(strength.batches)) == 3
    assert not warnings_of(study)
    text = (tmp_path / "study.toml").read_text()
    assert re.findall("# where = (.*})", text) == ['{ Condition = "dry" }']


def test_what_no_table_can_tell_is_never_guessed(tmp_path):
    told = init(write(tmp_path / "runs.csv", RUNS))
    blank = "failure.above, failure.target, inputs.Load.mean, inputs.Load.sd"
    assert ", ".join(re.findall(r"- (\w+\.\S+)", told)).startswith(blank)
    with pytest.raises(InputError, match=f"still stands at {blank}"):
        load_study(tmp_path)


def test_it_says_which_of_the_rules_names_will_not_come_from_the_solver(tmp_path):
    write(
        tmp_path / "lab.csv", [["modulus", "Strain"], *([70 + n, 0.1 + n / 99] for n in range(6))]
    )
    (tmp_path / "job.inp").write_text("{{modulus}}")
    said = init(*tmp_path.iterdir(), "--when", "deflection > 1.5 or strain > 0.1")
    assert "Outputs of the simulator: deflection" in said
    assert "Inputs that only the rule uses: strain" in said


def test_a_deck_gives_a_simulator_whose_inputs_are_its_placeholders(tmp_path):
    bracket = ROOT / "models/bracket"
    rule = "deflection > 1.5 or strain > rupture_strain"
    init(bracket / "job.inp", bracket / "lab.csv", "--when", rule, "--out", tmp_path)
    found, wanted = (tomllib.loads((x / "study.toml").read_text()) for x in (tmp_path, bracket))
    assert found["runs"] | {"source": wanted["runs"]["source"]} == wanted["runs"]
    assert (tmp_path / found["simulator"]["templates"][0]).samefile(bracket / "job.inp")
    simulated = ({n: x.get("simulated") for n, x in s["inputs"].items()} for s in (found, wanted))
    assert next(simulated) == next(simulated)


def test_real_run_outs_are_read_and_counts_once_they_are_confirmed(tmp_path):
    init(real_data("bearing_cage.csv"), "--below", 100, "--target", 1e-3, "--out", tmp_path)
    assert [doubt.code for doubt in warnings_of(load_study(tmp_path))] == ["unused-counts"]
    file = tmp_path / "study.toml"
    file.write_text(file.read_text().replace("# count_column", "count_column"))
    measured = load_study(tmp_path).inputs["hours"].measured
    assert (len(measured.lower), measured.is_exact.sum()) == (1703, 6)


@pytest.mark.parametrize(
    ("name", "words", "message"),
    [
        ("a.csv", [], "runs or lab measurements"),
        ("runs.csv", ["--output", "stres"], "Did you mean 'stress'"),
        ("runs.csv", ["--when", "gap < Load"], "cannot tell its outputs"),
        ("runs.csv", ["--when", "gap < stress"], "cannot tell its outputs"),
        ("runs.csv", ["--above", 1, "--below", 0], "exactly one"),
        ("runs.csv", ["--target", 2], "target"),
        ("lab.csv", ["--above", 1], "what it is a limit on"),
    ],
)
def test_a_doubt_is_refused_and_nothing_is_written(tmp_path, name, words, message):
    with pytest.raises(InputError, match=message):
        init(write(tmp_path / name, RUNS), *words)
    assert not (tmp_path / "study.toml").exists()


STRENGTHS = [612, 655, 640, 588, 671, 630]


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("censoring", ["not censored"] * 5 + ["right"]),
        ("cens", [1] * 5 + [0]),
        ("censored", [0, 0, 0, 0, 1, -1]),
    ],
)
def test_a_code_for_run_outs_is_left_to_the_user(tmp_path, name, cells):
    lab = write(tmp_path / "lab.csv", [["strength", name], *zip(STRENGTHS, cells, strict=True)])
    assert "- measurements.censored.values" in init(lab, "--below", 400, "--target", 1e-3)


def test_one_of_several_columns_of_values_is_left_to_the_user(tmp_path):
    rows = [[("tension", "shear")[n % 2], x, 7e4 + n] for n, x in enumerate(STRENGTHS)]
    lab = write(tmp_path / "lab.csv", [["test", "strength", "modulus"], *rows])
    assert "- measurements.value_column" in init(lab, "--when", "shear < 400", "--target", 1e-3)


def test_a_label_that_is_nearly_an_inputs_rules_out_met(tmp_path):
    rows = [[label, x] for label in ("strength", "strength retest") for x in STRENGTHS]
    lab = write(tmp_path / "lab.csv", [["input", "value"], *rows])
    init(lab, "--when", "strength < 400", "--target", 1e-3)
    assert [doubt.withholds for doubt in warnings_of(load_study(tmp_path))] == [True]


def test_a_second_sheet_of_the_same_data_is_never_dropped(tmp_path):
    book = openpyxl.Workbook()
    for title in ("Coupons", "Run 2"):
        sheet = book.create_sheet(title)
        for cell in ("strength", *STRENGTHS):
            sheet.append([cell])
    book.save(tmp_path / "lab.xlsx")
    with pytest.raises(InputError, match="each seem to hold measurements"):
        init("--measurements", tmp_path / "lab.xlsx", "--below", 400)


def test_an_output_that_the_lab_measured_too_is_not_taken_for_an_input(tmp_path):
    write(tmp_path / "runs.csv", [row[:-1] for row in RUNS])
    write(tmp_path / "lab.csv", [["modulus", "stress"], *([x / 9, x] for x in STRENGTHS)])
    with pytest.raises(InputError, match="cannot tell its outputs"):
        init(tmp_path, "--above", 320)


def test_runs_with_a_column_of_batches_are_not_taken_for_specimens(tmp_path):
    runs = write(tmp_path / "runs.csv", [["batch", *RUNS[0]], *([1, *row] for row in RUNS[1:])])
    with pytest.raises(InputError, match="runs or lab measurements"):
        init(runs, "--when", "stress > 700")


def test_a_study_is_never_replaced(tmp_path):
    (tmp_path / "study.toml").write_text("mine")
    with pytest.raises(InputError, match="already there"):
        init(write(tmp_path / "runs.csv", RUNS))
    assert (tmp_path / "study.toml").read_text() == "mine"


@given(st.text(), st.text(), st.text())
def test_users_text_cannot_break_out_of_a_key_a_value_or_a_comment(key, value, comment):
    assert tomllib.loads(_line(key, {key: [value]}, comment)) == {key: {key: [value]}}


LAB = [["specimen", "input", "value", "operator"]] + [
    [f"A{n}", ("modulus", "load")[n % 2], 70 + n * 5 % 7, "first shift"] for n in range(12)
]


@pytest.mark.parametrize("cell", ["0.55*", "402 MPa", "broke in grip", "NA", "n/a"])
def test_a_first_specimen_that_cannot_be_read_is_not_taken_for_the_names(tmp_path, cell):
    rows = [LAB[0], [*LAB[1][:2], cell, LAB[1][3]], *LAB[2:]]
    ((_, table),) = discover_tables(write(tmp_path / "lab.csv", rows), 100)
    assert (table.header, table.rows[0].cell(2), len(table.rows)) == (LAB[0], cell, 12)


def test_a_comma_and_a_space_part_the_cells_though_a_cell_holds_a_space(tmp_path):
    rows = [*LAB[:7], *([*row[:3], "night"] for row in LAB[7:])]
    ((_, table),) = discover_tables(write(tmp_path / "lab.csv", rows, ", "), 100)
    assert (table.header, len(table.rows)) == (LAB[0], 12)
