"""However a table was saved, it gives the clean file's numbers or a message."""

import shutil

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from bayes_pf import InputError, build_study, limits, load_study
from bayes_pf.study.load import read_points
from tests.support import REFERENCE, STANDARD

NAMES = ["dicke_µm", "Größe"]
VALUES = np.array([[1.5, 2000.25, -3.5], [2.5, 1000.5, 4.25], [0.5, 3000.75, 7.5]])
CLEAN = "dicke_µm,Größe,y\n1.5,2000.25,-3.5\n2.5,1000.5,4.25\n0.5,3000.75,7.5\n"
HEADER, BODY = CLEAN.split("\n", 1)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def load(folder, content, keys="", name="runs.csv", toml_encoding="utf-8"):
    if content is not None:
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    inputs = "".join(f'"{n}" = {{ family = "normal", mean = 0, sd = 1 }}\n' for n in NAMES)
    text = (
        f'[runs]\nfile = "{name}"\noutput = "y"\n{keys}\n[failure]\nabove = 9\n[inputs]\n{inputs}'
    )
    (folder / "study.toml").write_text(text, encoding=toml_encoding)
    return load_study(folder)


def numbers(study):
    return np.column_stack([study.runs.points, study.runs.outputs])


def each_line(text, change):
    return "".join(change(at, line) + "\n" for at, line in enumerate(text.splitlines()))


VARIANTS = {
    "tabs": CLEAN.replace(",", "\t"),
    "white space": CLEAN.replace(",", "   "),
    **{
        code: CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252", "cp850")
    },
    "Windows line ends": CLEAN.replace("\n", "\r\n"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "decimal commas": EUROPEAN,
    "a title": "Runs of 3 May, on y and Größe\n# solver 4.2\n\n" + CLEAN,
    "a commented header": "# " + CLEAN.replace(",", " "),
    "a row of units": f"{HEADER}\nµm,[mm],-\n{BODY}",
    "units in the names": "dicke_µm (µm),Größe [mm],y (g)\n" + BODY,
    "empty rows and columns": each_line(CLEAN, lambda _, line: f",{line},,\n,,,,,"),
    "case and spaces": " DICKE_µm , größe ,Y\n" + BODY,
    "spaces for underscores": "Dicke µm,Größe,y\n" + BODY,
    "full-width digits": CLEAN.replace("7.5", "７．５"),
    "an index": each_line(CLEAN, lambda at, line: f"{at or ''},{line}"),
    "R's row names": each_line(CLEAN, lambda at, line: f'"{at}",' * bool(at) + line),
    "quotes": each_line(CLEAN, lambda _, line: '"' + line.replace(",", '","') + '"'),
    "Fortran": CLEAN.replace("2000.25", "2.00025D+03").replace("7.5", "0.75d1"),
    "a typeset minus": CLEAN.replace("-", "−"),
    "two files joined": CLEAN.replace("2.5,", f"{HEADER}\n2.5,"),
}


@pytest.mark.parametrize("content", VARIANTS.values(), ids=VARIANTS)
def test_variants_give_the_clean_numbers(tmp_path, content):
    assert_array_equal(numbers(load(tmp_path, content)), VALUES)


def test_a_workbook_and_a_toml_file_with_a_bom(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("Runs")
    for row in (["Title"], [], [*NAMES, "y"], *VALUES.tolist()):
        sheet.append([None, *row])
    book.save(tmp_path / "runs.xlsx")
    assert_array_equal(
        numbers(load(tmp_path, None, name="runs.xlsx", toml_encoding="utf-8-sig")), VALUES
    )


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("1000.5", '"1,234"', r"row 3, column 'Größe'.*could mean 1.234 or 1234.*decimal ="),
        ("1000.5", ">500", "row 3.*'>500' is a censored value"),
        ("1000.5", "broken", "row 3.*'broken' is not a finite number"),
        ("1000.5", "", "row 3.*empty"),
        ("4.25", "inf", "row 3.*not a finite number"),
        ("4.25", "#DIV/0!", "row 3.*not a finite number"),
        ("2.5,", "#####,", "row 3.*not a finite number"),
        (HEADER, f"1,2,3\n{HEADER}", "row 1.*lies above the names"),
        (CLEAN, f"run,{HEADER}\n1,,,FAILED\n2,1,2,3", "row 2.*empty"),
        (CLEAN, f"run,{HEADER}\n1,4,5,6\nLot 7 avg.,1,2,3", "row 3.*summary"),
        ("4.25", "", 'row 3.*crashed.*missing = "drop"'),
        ("4.25", "NaN", "row 3.*crashed"),
        ("1000.5", "1000,5", "row 3.*4 cells under a header of 3"),
        ("1000.5", '"1000.5', "row 3.*never closed"),
        ("Größe", "Grösse2", "no column 'Größe'. Did you mean 'Grösse2'"),
        (",y", ",y,y", "all named 'y'"),
        (CLEAN, "", "empty"),
        (CLEAN, "\0\1\2\3" * 3 + "text" * 30, "not a text file"),
    ],
)
def test_what_cannot_be_read_is_named(tmp_path, old, new, words):
    with pytest.raises(InputError, match=f"runs.csv.*{words}"):
        load(tmp_path, CLEAN.replace(old, new))


def test_the_study_settles_an_ambiguous_number(tmp_path):
    assert (
        numbers(load(tmp_path, CLEAN.replace("1000.5", '"1,234"'), 'decimal = "."'))[1, 1] == 1234
    )
    assert (
        numbers(load(tmp_path, EUROPEAN.replace("1000,5", "1,234"), 'decimal = ","'))[1, 1] == 1.234
    )


def test_dropped_runs_are_reported(tmp_path):
    study = load(tmp_path, CLEAN.replace("4.25", ""), 'missing = "drop"')
    assert_array_equal(numbers(study), VALUES[[0, 2]])
    assert "Dropped 1 of 3 runs" in study.doubts[0].message
    assert study.doubts[0].withholds


def test_an_ignored_column_that_could_be_an_input_is_named(tmp_path):
    more = ["run,load", "1,0.5", "2,0.7", "3,0.1"]
    (note,) = load(tmp_path, each_line(CLEAN, lambda at, line: f"{line},{more[at]}")).notes
    assert "ignored 'load'." in note


def test_masked_values_and_shuffled_series_are_not_taken_at_face_value():
    keys = {"inputs": dict.fromkeys(NAMES, STANDARD), "failure": {"above": 9}}
    masked = np.ma.masked_equal(VALUES, 4.25)
    with pytest.raises(InputError, match="row 2: there is no value"):
        build_study(**keys, runs=VALUES[:, :2], output=masked[:, 2])
    with pytest.raises(InputError, match=r"row 2.*empty"):
        build_study(**keys, runs=masked[:, 1:], output=VALUES[:, 0])
    frame = pd.DataFrame(VALUES, columns=[*NAMES, "y"])
    with pytest.raises(InputError, match="different indexes"):
        build_study(**keys, runs=frame[NAMES], output=frame["y"].sort_values(ascending=False))


@given(
    rows=st.lists(
        st.lists(st.floats(-1e100, 1e100), min_size=2, max_size=2), min_size=1, max_size=6
    ),
    marks=st.sampled_from([",.", ";,", ";.", "\t,", "\t.", " .", " ,"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    style=st.sampled_from(["{!r}", "{:.17e}", "{:.17E}"]),
)
@example(rows=[[0.0, 0.0], [1.5, 2.5]], marks=" ,", encoding="utf-8", style="{!r}")
def test_any_numbers_come_back_exactly(tmp_path_factory, rows, marks, encoding, style):
    lines = [NAMES, *([style.format(x).replace(".", marks[1]) for x in row] for row in rows)]
    path = tmp_path_factory.mktemp("points") / "points.txt"
    path.write_text("\n".join(map(marks[0].join, lines)), encoding=encoding)
    assert_array_equal(read_points(path, NAMES), rows)


@given(st.integers(0, len(CLEAN)), st.binary(max_size=6), st.integers(0, 6))
def test_damage_never_gives_a_traceback(tmp_path_factory, at, junk, lost):
    content = CLEAN.encode()[:at] + junk + CLEAN.encode()[at + lost :]
    try:
        study = load(tmp_path_factory.mktemp("damaged"), content)
    except InputError:
        return
    assert np.isfinite(numbers(study)).all()


def test_wide_long_and_dataframe_measurements_agree(tmp_path, reference):
    shutil.copytree(REFERENCE, tmp_path, dirs_exist_ok=True)
    wide = pd.DataFrame({name: pd.Series(spec.data) for name, spec in reference.inputs.items()})
    wide.to_csv(tmp_path / "lab.csv", index=False)
    assert load_study(tmp_path).inputs == reference.inputs
    families = {name: {"family": spec.family} for name, spec in reference.inputs.items()}
    for table in (wide, pd.read_csv(REFERENCE / "lab.csv")):
        built = build_study(inputs=families, failure={"above": 1}, measurements=table)
        assert built.inputs == reference.inputs


def test_a_measurement_under_a_misspelt_name_is_not_lost_in_silence(tmp_path):
    shutil.copytree(REFERENCE, tmp_path, dirs_exist_ok=True)
    with (tmp_path / "lab.csv").open("a") as file:
        file.write("X001,25.0\n")
    (doubt,) = load_study(tmp_path).doubts
    assert "'X001'" in doubt.message
    assert doubt.withholds


@pytest.mark.parametrize(
    ("lab", "codes"),
    [
        ({"specimen": [1, 2, 3], "Yield (MPa)": [5, 6, 7], "yield note": ["low"]}, []),
        ({"Yield": [5, 6, 7], "Yield, lot 8": [4]}, ["unused-measurements"]),
        ({"Yield": [5, 6, 7], "Yield2": [4]}, ["unused-measurements"]),
        (
            {"input": ["yield"] * 3 + ["yield retest"], "value": [5, 6, 7, 4]},
            ["unused-measurements"],
        ),
        ({"Yield (ksi)": [5, 6, 7]}, ["mixed-units"]),
        (
            {"input": ["yield (MPa)", "yield (MPa)", "yield [ksi]"], "value": [5, 6, 7]},
            ["mixed-units"],
        ),
    ],
)
def test_lab_data_that_may_be_misread_rules_out_met(lab, codes):
    study = build_study(
        inputs={"yield": {"family": "normal"}},
        failure={"above": 1},
        runs={"Yield (MPa)": [5, 6], "output": [0, 1]},
        measurements=lab,
    )
    assert [(doubt.code, doubt.withholds) for doubt in study.doubts] == [(c, True) for c in codes]


def test_measurements_on_a_second_sheet_rule_out_met(tmp_path):
    with pd.ExcelWriter(tmp_path / "lab.xlsx") as book:
        pd.DataFrame({"a": [1, 2, 3], "b": [4, 5, 6]}).to_excel(book, sheet_name="Lot 7")
        pd.DataFrame({"a": [0.1]}).to_excel(book, sheet_name="Lot 8")
    (tmp_path / "study.toml").write_text(
        'measurements.file = "lab.xlsx"\nfailure.above = 1\n'
        'inputs = { a.family = "normal", b.family = "normal" }'
    )
    (doubt,) = load_study(tmp_path).doubts
    assert "'Lot 8'" in doubt.message
    assert doubt.withholds


def test_the_limits_hold_what_users_bring_and_refuse_more(tmp_path):
    rng = np.random.default_rng(0)
    inputs = {f"x{at}": {"family": "normal", "data": rng.random(1000)} for at in range(100)}
    study = build_study(
        inputs=inputs, failure={"above": 1}, runs=rng.random((2000, 100)), output=rng.random(2000)
    )
    assert study.method.ranges == "laplace"
    with pytest.raises(InputError, match="limit of 2,500"):
        load(tmp_path, HEADER + "\n" + BODY * 100_000)
    with pytest.raises(InputError, match="limit of 32 MB"):
        load(tmp_path, b"1" * (limits.TABLE_BYTES + 1))
    with pytest.raises(InputError, match="at most 120"):
        build_study(inputs={f"x{at}": STANDARD for at in range(121)}, failure={"above": 1})
