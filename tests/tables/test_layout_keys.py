"""A layout that we do not guess is read by header_row, delimiter and encoding."""

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bayes_pf import InputError, load_study
from tests.tables.reading import STRENGTHS, read_lab, rows_of

TABLE = "specimen,strength\n" + rows_of(STRENGTHS, "A{n},{x}")


def strengths(study):
    return list(study.inputs["strength"].data)


@pytest.mark.parametrize(
    "above",
    [
        "calibration,600\ncalibration,610\n",
        "specimen,strength\nB1,700\nB2,710\n\n",
        'Gauge: "2 inch\n',
        "a line of the test machine's log\n" * 600,
    ],
    ids=["like data", "another table", "an open quotation mark", "a long preamble"],
)
def test_all_above_header_row_is_skipped_and_said_to_be(tmp_path, above):
    row = above.count("\n") + 1
    study = read_lab(tmp_path, above + TABLE, keys=f"header_row = {row}")
    assert strengths(study) == STRENGTHS
    assert any("above header_row" in note for note in study.notes)


def test_data_above_the_names_is_refused_with_the_key_that_skips_it(tmp_path):
    with pytest.raises(InputError, match="header_row = 2"):
        read_lab(tmp_path, "A0,600\n" + TABLE)


def test_header_row_counts_a_sheets_rows(tmp_path):
    book = openpyxl.Workbook()
    for row in (["A0", 600], [], ["specimen", "strength"], *enumerate(STRENGTHS, start=1)):
        book.active.append(row)
    book.save(tmp_path / "lab.xlsx")
    assert strengths(read_lab(tmp_path, None, "lab.xlsx", "header_row = 3")) == STRENGTHS


@given(delimiter=st.sampled_from("&:!^~@$*/\\,;|\t ¦"), blank_lines=st.integers(0, 3))
def test_any_delimiter_parts_the_cells(tmp_path_factory, delimiter, blank_lines):
    text = "\n" * blank_lines + TABLE.replace(",", delimiter)
    keys = f'delimiter = "\\u{ord(delimiter):04x}"\nheader_row = {blank_lines + 1}'
    assert strengths(read_lab(tmp_path_factory.mktemp("lab"), text, keys=keys)) == STRENGTHS


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("прочность", "cp1251"), ("強度", "shift_jis"), ("wytrzymałość", "cp1250")],
)
def test_another_code_page_is_refused_until_it_is_named(tmp_path, name, encoding):
    (tmp_path / "lab.csv").write_text(TABLE.replace("strength", name), encoding=encoding)

    def load(keys):
        text = f"failure.below = 0\ninputs.'{name}'.family = 'normal'\n"
        text += f"[measurements]\nfile = 'lab.csv'\n{keys}"
        (tmp_path / "study.toml").write_text(text, encoding="utf-8")
        return load_study(tmp_path)

    with pytest.raises(InputError, match="give its encoding"):
        load("")
    assert list(load(f"encoding = '{encoding}'").inputs[name].data) == STRENGTHS


@pytest.mark.parametrize("encoding", ["cp1251", "shift_jis", "gbk"])
def test_remarks_in_another_code_page_need_no_key(tmp_path, encoding):
    (tmp_path / "lab.csv").write_text("# Протокол\n" + TABLE, encoding=encoding)
    assert strengths(read_lab(tmp_path, None, "lab.csv")) == STRENGTHS


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("header_row = 0", "header_row: this should be greater"),
        ("header_row = 2", "no column 'strength'"),
        ("header_row = 90", "header_row is 90, but that row is empty"),
        ("delimiter = 'tab'", "delimiter: 'tab' cannot stand between cells"),
        ("delimiter = '.'", "delimiter: '.' cannot stand between cells"),
        ("delimiter = ';'", "no column 'strength'"),
        ("encoding = 'zlib'", "encoding: 'zlib' is not the name of an encoding"),
        ("encoding = 'utf-32'", "not a text file in utf-32"),
    ],
)
def test_a_key_that_does_not_fit_the_file_is_refused(tmp_path, keys, words):
    with pytest.raises(InputError, match=words):
        read_lab(tmp_path, TABLE, keys=keys)


@pytest.mark.parametrize("start", ["strength\n{}\n", "specimen,strength\nA,{}\n"])
@pytest.mark.parametrize(
    ("cell", "encoding"),
    [("≤400", "mac-roman"), ("−500.2", "shift_jis"), ("＜40", "utf-8"), ("about 400", "utf-8")],
)
def test_a_first_value_that_cannot_be_read_is_never_skipped(tmp_path, start, cell, encoding):
    rows = rows_of(STRENGTHS, "A{n},{x}" if "," in start else "{x}")
    (tmp_path / "lab.csv").write_text(start.format(cell) + rows, encoding=encoding)
    with pytest.raises(InputError, match="row 2"):
        read_lab(tmp_path, None, "lab.csv")


@pytest.mark.parametrize("description", ["Rp0.2", "kp/cm^2", "proof stress at 20"])
def test_a_description_with_digits_is_still_skipped(tmp_path, description):
    text = TABLE.replace("\n", f"\nname,{description}\n", 1)
    assert strengths(read_lab(tmp_path, text)) == STRENGTHS


@pytest.mark.parametrize("end", ["# Prüfer\n\x1a\x1a\x1a", "# a stray \x01\n"])
def test_control_characters_that_programs_leave_do_no_harm(tmp_path, end):
    (tmp_path / "lab.csv").write_text(TABLE + end, encoding="cp1252")
    assert strengths(read_lab(tmp_path, None, "lab.csv")) == STRENGTHS
