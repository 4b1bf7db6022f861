"""A table is read exactly or refused, however it is laid out."""

import random
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bayes_pf import InputError, limits
from tests.tables import layouts
from tests.tables.reading import RUNS, STRENGTHS, codes, read_lab, read_runs, rows_of

VALUES = rows_of(STRENGTHS, "A{n} {x}")


@given(st.integers(0, 2**32), st.booleans())
@settings(max_examples=500)
def test_a_random_layout_is_read_exactly_or_refused(tmp_path_factory, seed, is_lab):
    layout = layouts.make(random.Random(seed), ["strength"] if is_lab else list(RUNS))
    folder = tmp_path_factory.mktemp("layout")
    try:
        study = (read_lab if is_lab else read_runs)(folder, layout.text)
    except InputError:
        assert layout.traps, "a table with no trap must be read"
        return
    found = (
        [study.inputs["strength"].data] if is_lab else [*study.runs.points.T, study.runs.outputs]
    )
    np.testing.assert_array_equal(found, list(layout.values.values()))


READ = {
    "a name with a space, over wide gaps": "Specimen ID  strength  ultimate\n"
    + rows_of(STRENGTHS, "A{n}  {x}  700"),
    "labels with a space, over wide gaps": "Specimen  strength  Peak load\n"
    + rows_of(STRENGTHS, "Bar {n}  {x}  20"),
    "a unit after a name": "id load (kN) strength (MPa)\n" + rows_of(STRENGTHS, "A{n} 20 {x}"),
    "a long name after the wanted one": "id strength Strain at break\n"
    + rows_of(STRENGTHS, "{n} {x} 0.2"),
    "a column of remarks with none": "id,lot,strength,remarks\n" + rows_of(STRENGTHS, "A{n},7,{x}"),
    "a title with the name": "Bar strength 2024\nid ultimate strength\n"
    + rows_of(STRENGTHS, "A{n} 700 {x}"),
    "keys and values above": "Property,strength\nTemperature,23\nRate,5\n\nid,strength\n"
    + rows_of(STRENGTHS, "A{n},{x}"),
    "tabs that only pad": "specimen\t\tstrength\tultimate\n" + rows_of(STRENGTHS, "A{n}\t{x}\t700"),
    "spaces in the header, commas below": "# id strength\n" + rows_of(STRENGTHS, "{n},{x}"),
    "Tecplot": 'VARIABLES = "id" "strength"\n' + rows_of(STRENGTHS, "{n} {x}"),
    "Markdown": "| id | strength |\n|---|--:|\n" + rows_of(STRENGTHS, "| A{n} | {x} |"),
    "R's row names on one column": '"strength"\n' + rows_of(STRENGTHS, '"{n}" {x}'),
    "pandas' index before a name with a space": "   strength  Peak load\n"
    + rows_of(STRENGTHS, "{n}     {x}         20"),
    "specimens numbered with a hash": "id,strength\n" + rows_of(STRENGTHS, "#{n},{x}"),
    "a comment at the end of a row": "id strength\n" + VALUES.replace("\n", " # new grips\n", 1),
    "a row of units": "id strength\n- MPa\n" + VALUES,
    "headings between the rows": "id strength\nBatch 1\n" + VALUES.replace("A4", "Batch 2\nA4"),
    "a page break": "Bend tests\nid strength\n"
    + VALUES.replace("A4", "Page 1 of 2\n\fBend tests\nid strength\nA4"),
    "a key and a value of like size above": "Gauge length (mm),250\nid,strength\n"
    + rows_of(STRENGTHS, "A{n},{x}"),
    "a label that a title starts with": "A4 paper\nid strength\n" + VALUES,
    "R's row names and an empty last column": '"load" "strength" "note"\n'
    + rows_of(STRENGTHS, '"{n}" 11.5 {x} ""'),
    "a pasted Workbench table": "Name\tP1 - strength\nUnits\tMPa\n"
    + rows_of(STRENGTHS, "DP {n}\t{x}"),
    "a footer": "id,strength\n" + rows_of(STRENGTHS, "A{n},{x}") + "\nChecked by,QA\n",
}


@pytest.mark.parametrize("text", READ.values(), ids=READ)
def test_it_is_read(tmp_path, text):
    study = read_lab(tmp_path, text)
    assert (study.inputs["strength"].data, codes(study)) == (STRENGTHS, [])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            "Specimen ID strength ultimate\n" + rows_of(STRENGTHS, "A{n} {x} 700"),
            "row 1: it has 4 names, but the rows below have 3 cells",
        ),
        ("id,Force, N,strength,ultimate\n" + rows_of(STRENGTHS, "A{n},9,{x},700"), "5 names"),
        ("Bar strength Peak load\n" + rows_of(STRENGTHS, "Bar {n} {x} 20"), "counts the rows"),
        ("run strength\n" + rows_of(STRENGTHS, "{n} {x} 700.5"), "2 names, but.*3 cells"),
        ("Bar strength series\nid Rm Rp\n" + rows_of(STRENGTHS, "A{n} 700 {x}"), "row 2: it heads"),
        ("id strength\n" + VALUES + "strength id\n480 A9\n", "row 8: it heads the rows below"),
        ("# id strength\n" + VALUES + "# strength id\n480 9\n", "row 8: it heads the rows below"),
        ("id,strength (MPa)\nA1,600\nA2,610\nid,strength (ksi)\nA3,88\n", "row 4: it heads"),
        ("id,strength\nA1,600\nA2,610\nNow in ksi\nA3,88\nA4,87\n", "row 4.*of another size"),
        ("id strength\n" + VALUES + "Bar from lot 2 480\n", "row 8: it has 5 cells"),
        ("id,strength\nA1,600\nA2,610\nA3,620\nA4;480\n", "row 5.*Use one delimiter"),
        ("id,strength\nA1,600\nA2,610\nA3,620\nA4,broken\n", "row 5.*not a finite number"),
        ("strength\n600\n610\n620\nabout 480\n", "row 5.*not a finite number"),
        ("A0 480\nid strength\n" + VALUES, "row 1.*lies above the names"),
        ("# id strength (MPa)\n1 600\n2 610\n# id strength (ksi)\n3 88\n", "row 4: it heads"),
        ("# run lot strength\n1 7 600\n2 7 610\n# run lot mass\n3 7 590\n", "row 4: it heads"),
        ("# strength\n600\n610\n620\n615\n# yield\n450\n460\n455\n470\n", "row 6.*another size"),
        ("  strength\n0  600\n1  610\n..  ...\n99  620\n", "row 4.*cut short"),
        ("id,strength,note\n" + rows_of(STRENGTHS, "A{n},{x},4"), "commas within the numbers"),
        ("id\tstrength ratio\tnote\n" + rows_of(STRENGTHS, "A{n}\t0.{n}\tok"), "no column"),
        (
            "width strength Peak load\n3 12.1 600 9\n7 12.3 610 8\n12 12.2 620 9\n",
            "number the rows",
        ),
        ("strength,600,610,620\n", "named 'input' and 'value'|a column of its own"),
    ],
)
def test_it_is_refused(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        read_lab(tmp_path, text)


@pytest.mark.parametrize(
    "text",
    [
        "strength,load,margin\n1,2\n3,5\n",
        "strength,load,margin\n1,2,\n3,5,\n",
        "strength load margin\n1 2 3\n3 5\n2 7 1\n",
        "strength;load;margin\n1;2;3\n4,5,6\n2;7;1\n",
    ],
)
def test_a_fault_of_layout_is_not_blamed_on_a_crash(tmp_path, text):
    with pytest.raises(InputError) as refusal:
        read_runs(tmp_path, text)
    assert not re.search("crash|drop", str(refusal.value).replace(str(tmp_path), ""))


def test_every_skipped_line_is_noted(tmp_path):
    text = "Bend tests\nid strength\n=====\n" + VALUES.replace(
        "A4", "# dry\nid strength\nNext day\nA4"
    )
    (note,) = read_lab(tmp_path, text).notes
    assert re.findall(r"row (\d)", note) == ["1", "3", "7", "8", "9"]


@pytest.mark.parametrize("mark", [",", "\t", " "])
def test_a_spreadsheets_width_is_read_and_more_is_refused(tmp_path, mark):
    def table(columns):
        names = ["strength", *(f"x{at}" for at in range(columns - 1))]
        rows = [[str(x), *["1"] * (columns - 1)] for x in STRENGTHS]
        return "\n".join(map(mark.join, [names, *rows]))

    assert read_lab(tmp_path, table(16_384)).inputs["strength"].data == STRENGTHS
    with pytest.raises(InputError, match="row 1: it has more columns than the limit of 20,000"):
        read_lab(tmp_path, table(limits.COLUMNS + 1))
