"""A row of means is no specimen, and a specimen that equals the mean is no summary."""

import numpy as np
import pandas as pd
import pytest

from bayes_pf import InputError, build_study
from tests.support import real_data
from tests.tables.reading import STRENGTHS, codes, read_lab, read_runs, rows_of

MEAN, SD = np.mean(STRENGTHS), np.std(STRENGTHS, ddof=1)
LABELLED = "id,strength\n" + rows_of(STRENGTHS, "A{n},{x}")
ALONE = "strength\n" + rows_of(STRENGTHS, "{x}")


@pytest.mark.parametrize("label", ["Mean value", "Mean (MPa)", "Moyenne", "Keskiarvo", "Ø", ""])
@pytest.mark.parametrize("value", [MEAN, round(MEAN), SD, 100 * SD / MEAN, SD / MEAN, 598, 641])
def test_a_labelled_summary_is_refused_in_any_language(tmp_path, label, value):
    with pytest.raises(InputError, match=r"row 8.*summary"):
        read_lab(tmp_path, f"{LABELLED}{label},{value:.4g}\n")


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        (f"{LABELLED}x,{MEAN:.1f}\ns,{SD:.1f}\nlow,598\nB-basis,570\n", [8, 9, 10, 11]),
        (f"{ALONE}{MEAN:.1f}\n{SD:.1f}\n", [8, 9]),
        ("n,strength\n" + rows_of([*STRENGTHS, round(MEAN, 2), round(SD, 2)], "{n},{x}"), [8, 9]),
        ("strength,note\n" + rows_of(STRENGTHS, "{x},") + "619,Mean\n", [8]),
        ("id,strength\nA1,604\nA2,641\nSnitt,622.5\nB1,615\nB2,598\nSnitt,606.5\n", [4, 7]),
        ("id,input,value\n" + rows_of(STRENGTHS, "A{n},strength,{x}") + ",strength,618.8\n", [8]),
        (f"{LABELLED}\nTemperature,23\n", [9]),
        (f"{LABELLED}Spec min,550\nNominal,620\n-3 sigma,571\n", [8, 9, 10]),
        (f"{ALONE}6\n{MEAN:.1f}\n{SD:.1f}\n", [8, 9, 10]),
        (f"{ALONE}{MEAN:.1f}\n{SD:.1f}\n{MEAN - 3 * SD:.1f}\n", [8, 9, 10]),
        (
            ALONE + pd.Series(STRENGTHS).describe().to_csv(index=False, header=False),
            [*range(8, 16)],
        ),
        ("id,strength\nA,604\nB,641\nC,622\nD,615\nMW,620.5\n", [6]),
    ],
)
def test_all_such_rows_are_named_in_one_message(tmp_path, text, rows):
    with pytest.raises(InputError, match="summary") as refusal:
        read_lab(tmp_path, text)
    assert [n for n in range(20) if f"row {n} " in str(refusal.value)] == rows


def test_rows_may_share_the_letter_of_their_lot(tmp_path):
    rows = "".join(f"{lot},{x}\n" for lot, x in zip("AABBCC", STRENGTHS, strict=True))
    assert "summary-row" not in codes(read_lab(tmp_path, f"lot,strength\n{rows}"))


def test_the_mean_of_the_runs_is_no_run(tmp_path):
    runs = "run,strength,load,margin\n1,500,400,101\n2,600,450,148\n3,700,470,231\n"
    with pytest.raises(InputError, match=r"row 5 \('Snitt', the mean\)"):
        read_runs(tmp_path, runs + "Snitt,600,440,160\n")
    assert len(read_runs(tmp_path, runs + "nominal,600,440,158\n").runs.outputs) == 4


@pytest.mark.parametrize(
    "text",
    [
        f"{LABELLED}A7,618.8\n",
        f"{LABELLED}A7 retest,618.8\n",
        "n,strength\n" + rows_of([*STRENGTHS, 618.8], "{n},{x}"),
        "strength\n618.8\n" + rows_of(STRENGTHS, "{x}"),
        "strength,strain\n" + rows_of(STRENGTHS, "{x},0.{n}") + "618.8,0.9\n",
        "id,grade,strength\n" + rows_of(STRENGTHS, "A{n},good,{x}") + "A7,average,660\n",
        f"{ALONE}641\n",
        f"{LABELLED}spare,641\n",
        "n,width,strength\n" + rows_of([*STRENGTHS, 618.8], "{n},12.5,{x}"),
        "id,strength\n1,612\n2,598\n3,655\n4,604\nB1,617\nB2,598\nB3,640\n",
        "strength,note\n" + rows_of(STRENGTHS, "{x},") + "598,held 5 min\n",
        "strength,,,\n604,,Mean,620\n641,,SD,15\n622\n615\n598\n633\n610\n",
    ],
)
def test_a_real_specimen_is_used_without_a_word(tmp_path, text):
    study = read_lab(tmp_path, text)
    assert (len(study.inputs["strength"].data), codes(study)) == (7, [])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (f"{ALONE}618.8\n", "equals the mean"),
        ("strength\n45\n47\n44\n46\n48\n46\n\n46\n", "equals the mean"),
        (",strength\n" + rows_of(STRENGTHS, "{n},{x}") + f"7,{MEAN}\n", "equals the mean"),
        (f"{LABELLED}Furnace temperature,650\n", "is not labelled as the rows above"),
    ],
)
def test_a_row_that_may_be_either_is_used_and_withholds_met(tmp_path, text, words):
    study = read_lab(tmp_path, text)
    assert (len(study.inputs["strength"].data), codes(study)) == (7, ["summary-row"])
    assert words in study.doubts[0].message


@pytest.mark.parametrize("column", ["MOR", "PrePD", "max_knot"])
def test_none_of_2524_real_boards_is_taken_for_a_summary(column):
    boards = pd.read_csv(real_data("spruce_lamellae.csv")).round(1).dropna(subset=column)
    inputs = {column: {"family": "normal"}}
    study = build_study(inputs=inputs, failure={"below": 0}, measurements=boards)
    assert (study.inputs[column].data, codes(study)) == (list(boards[column]), [])


def test_a_dataframes_row_of_means_is_known_by_its_index():
    frame = pd.DataFrame({"strength": STRENGTHS})
    frame.loc["mean"] = frame.mean()
    with pytest.raises(InputError, match="row 7 \\('mean'"):
        build_study(
            inputs={"strength": {"family": "normal"}}, failure={"below": 0}, measurements=frame
        )
