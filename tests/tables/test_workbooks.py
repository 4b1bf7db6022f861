"""Nothing in a workbook is lost in silence."""

import zipfile

import openpyxl
import pytest

from bayes_pf import InputError, analyse_tree, build_tree, load_study
from tests.tables.reading import RUNS, STRENGTHS, codes, read_lab, read_runs

LAB = [["id", "strength"], *([f"A{at}", x] for at, x in enumerate(STRENGTHS))]
SOME_RUNS = [list(RUNS), [500, 400, 101], [600, 450, 148], [700, 470, 231], [640, 410, 225]]


def save(folder, sheets, change=lambda book: None):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    change(book)
    book.save(folder / "book.xlsx")
    return folder


def store_values(folder, old, new):
    """As another program would have written the sheet."""
    with zipfile.ZipFile(folder / "book.xlsx") as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    sheet = (
        parts["xl/worksheets/sheet1.xml"].replace(b"<v />", b"<v/>").replace(b"<v></v>", b"<v/>")
    )
    assert old in sheet
    with zipfile.ZipFile(folder / "book.xlsx", "w") as archive:
        for name, content in (
            parts | {"xl/worksheets/sheet1.xml": sheet.replace(old, new)}
        ).items():
            archive.writestr(name, content)


def lab(folder, keys=""):
    return read_lab(folder, None, "book.xlsx", keys)


def runs(folder, keys=""):
    return read_runs(folder, None, "book.xlsx", keys)


def hide(name):
    return lambda book: setattr(book[name], "sheet_state", "hidden")


def test_a_formula_is_read_by_its_stored_value_and_refused_without_one(tmp_path):
    save(tmp_path, {"Lab": [*LAB, ["A9", "=2*240"]]})
    with pytest.raises(InputError, match=r"row 8.*'=2\*240' has no stored value"):
        lab(tmp_path)
    store_values(tmp_path, b"<v/>", b"<v>0</v>")  # as XlsxWriter does
    with pytest.raises(InputError, match="no stored value"):
        lab(tmp_path)
    store_values(tmp_path, b"<v>0</v>", b"<v>480</v>")
    assert lab(tmp_path).inputs["strength"].data == [*STRENGTHS, 480]


def test_a_formula_that_gives_empty_text_is_an_empty_cell(tmp_path):
    save(tmp_path, {"Lab": [*LAB, [None, '=""']]})
    store_values(tmp_path, b'<c r="B8">', b'<c r="B8" t="str">')
    assert lab(tmp_path).inputs["strength"].data == STRENGTHS


@pytest.mark.parametrize("at", [1, 3, 5])
def test_a_run_of_formulas_alone_does_not_vanish(tmp_path, at):
    save(tmp_path, {"Runs": [*SOME_RUNS[:at], ["=1", "=2", "=3"], *SOME_RUNS[at:]]})
    with pytest.raises(InputError, match=f"row {at + 1}.*no stored value"):
        runs(tmp_path, 'missing = "drop"')


def test_a_second_column_under_a_merged_name(tmp_path):
    def merge(book):
        book["Lab"].merge_cells("B1:C1")

    with pytest.raises(InputError, match="'strength' is merged over 2 columns"):
        lab(save(tmp_path, {"Lab": [*LAB, ["A9", 610, 48]]}, merge))
    study = lab(save(tmp_path, {"Lab": [LAB[0], *([*row, "MPa"] for row in LAB[1:])]}, merge))
    assert (study.inputs["strength"].data, codes(study)) == (STRENGTHS, [])
    as_csv = "id,strength,\nA1,604,480\nA2,641,\nA3,630,\n"
    assert codes(read_lab(tmp_path, as_csv)) == ["unused-measurements"]


@pytest.mark.parametrize(
    "header",
    [
        ["strength", "load", "margins"],
        ["Strength_", "Load, N", "result"],
        ["Rm", "F", "z"],
        ["April"],
    ],
)
def test_a_second_sheet_of_runs_withholds_met(tmp_path, header):
    save(tmp_path, {"March": SOME_RUNS, "April": [header, [480, 500, -20], [490, 500, -10]]})
    assert codes(runs(tmp_path)) == ["unread-table"]
    assert codes(runs(tmp_path, 'sheet = "March"')) == []


def test_other_sheets_that_are_no_more_runs_raise_no_alarm(tmp_path):
    both = [["strength", "load"], [604, 450], [641, 440], [630, 470]]
    others = {"Read me": [["strength and load, in MPa"]], "Inputs": [["name", "mean"], ["load", 9]]}
    save(tmp_path, {"Runs": SOME_RUNS, "Lab": both} | others)
    (tmp_path / "study.toml").write_text(
        'runs = { file = "book.xlsx", output = "margin" }\nfailure.below = 0\n'
        'measurements = { file = "book.xlsx", sheet = "Lab" }\n'
        'inputs = { strength.family = "normal", load.family = "normal" }'
    )
    assert load_study(tmp_path).doubts == ()


@pytest.mark.parametrize(
    "header",
    [["day", "case", "nominal.frist"], ["Date", "Cases", "nominal first"], ["date", "window", "p"]],
)
def test_a_tree_is_not_met_with_a_sheet_of_cases_unread(tmp_path, header):
    march = [["day", "case", "nominal.first"], ["4 March", "open", 1e-6]]
    save(tmp_path, {"March": march, "April": [header, ["4 April", "open", 0.02]]})
    cases = {"file": str(tmp_path / "book.xlsx")}
    result = analyse_tree(build_tree(target=1e-4, nominal={"first": 0}, cases=cases, draws=1000))
    assert (result.verdict, result.summary["withheld_by"]) == ("inconclusive", ["unread-table"])
    assert "'April'" in result.summary["warnings"][0]


def test_a_hidden_sheet_never_beats_a_visible_one(tmp_path):
    old = [["strength"], [900], [910], [930]]
    study = lab(save(tmp_path, {"New": LAB, "Old": old}, hide("Old")))
    assert study.inputs["strength"].data == STRENGTHS
    assert "'Old' has such columns too, but is hidden" in " ".join(study.notes)
    renamed = [["id", "strength, new"], *LAB[1:]]
    with pytest.raises(InputError, match="sheet 'New': there is no column 'strength'"):
        lab(save(tmp_path, {"New": renamed, "Old": old}, hide("Old")))
    assert lab(tmp_path, 'sheet = "Old"').inputs["strength"].data == [900, 910, 930]
    other_words = [["id", "Rm"], *LAB[1:]]
    assert codes(lab(save(tmp_path, {"New": other_words, "Old": old}, hide("Old"))))


def test_hidden_rows_are_read_with_a_note(tmp_path):
    def filter_rows(book):
        book["Lab"].row_dimensions[3].hidden = True

    study = lab(save(tmp_path, {"Lab": LAB}, filter_rows))
    assert study.inputs["strength"].data == STRENGTHS
    assert "hidden rows were read too (row 3)" in study.notes[0]
