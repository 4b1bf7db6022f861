"""The calculation note, as its reviewer reads it."""

import base64
import copy
import html
import re
from datetime import date
from xml.etree import ElementTree

import numpy as np
import pytest

from bayes_pf import build_study, plots
from bayes_pf.report import page
from tests.note.studies import HOSTILE
from tests.support import POINTS, QUICK, STANDARD, analyse, assert_fits, curved

FOR_THE_AUTHOR = r"bayes-pf|--\w|\[\w+\]|\bcv\b|preset|subject_to|inner_points"


def words_of(markup):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", markup)).split())


def part(markup, start, end):
    return words_of(markup[markup.index(start) : markup.index(end)])


def labels_in(markup):
    images = map(base64.b64decode, re.findall(r'src="data:[^,]*,([^"]*)"', markup))
    return [text for image in images for text in ElementTree.fromstring(image).itertext()]


@pytest.mark.slow
def test_the_note_says_who_analysed_what_in_which_units_and_why(rod_result):
    assert_fits("summary", rod_result.summary)
    note = page.render(rod_result)
    first = part(note, "<header>", "</header>")
    assert abs((date.today() - date.fromisoformat(rod_result.summary["date"])).days) <= 1
    for words in (
        rod_result.summary["date"],
        "Author: The stress office. Checker: The design authority.",
        "To release the drawing",
        "diameter = 20 mm",
        "The author: The steel code takes strength to be lognormal.",
    ):
        assert words in first
    assert not re.search(FOR_THE_AUTHOR, first)
    for words in (
        *(file["sha256"] for file in rod_result.summary["documentation"]["files"]),
        "The author declares load independent of strength.",
        "load kN gumbel, mean 60, sd 6 Load book",
        "A formula, which stands for a solver",
        "Row area (mm²) strength (MPa) load (kN) capacity (kN) stretch (mm) 2 422.05 370.14",
        "Design values at the target of stiffness, β = 2.33",
        "Series Test Predicted A 144 140",
        "Input Lot Values strength (MPa) A 468",
    ):
        assert words in words_of(note)
    signed = part(note, "Neither the data", '<h2 id="record"')
    assert "The stated distributions are right" in signed
    assert "families" not in signed
    assert 'as known = "…"' in part(note, '<h2 id="author"', "</main>")
    wanted = {"strength (MPa), lognormal", "diameter (mm)", "Predicted capacity (kN)", "Lot A"}
    assert wanted <= set(labels_in(note))


@pytest.mark.slow
def test_probability_paper_gives_each_lot_its_own_mark(rod_result):
    (axes,) = plots.probability_paper(rod_result).axes
    lots = {line.get_label(): line for line in axes.lines if line.get_label().startswith("Lot")}
    assert len({(line.get_marker(), line.get_color()) for line in lots.values()}) == 4
    keys = rod_result.summary["study"]["inputs"]["strength"]
    of_b = np.array(keys["data"])[np.array(keys["batches"]) == "b"]
    assert sorted(lots["Lot B"].get_xdata()) == sorted(of_b)


@pytest.mark.parametrize("details", [True, False])
def test_the_first_screen_of_an_undecided_study_names_no_key_or_command(small_result, details):
    result = type(small_result)(small_result.summary | {"details": details}, small_result.data)
    note = page.render(result)
    assert not re.search(FOR_THE_AUTHOR, part(note, "<header>", "</header>"))
    assert re.search(FOR_THE_AUTHOR, part(note, '<h2 id="author"', "</main>"))


@pytest.mark.slow
def test_users_text_stays_text_in_every_part_of_the_note():
    described = dict.fromkeys(("unit", "description", "source"), HOSTILE)
    learned = {"family": "normal", "data": [-1.2, -0.3, 0.1, 0.5, 1.4, 0.2], "characteristic": 0.9}
    study = build_study(
        inputs={
            "a": learned | described | {"batches": ["<b>$y$", "<b>$y$", "B", "B", "C", "C"]},
            "b": STANDARD | described,
            "c": STANDARD,
        },
        parameters={"limit": {"value": 4, "range": [3, 5], **described}},
        failure={"when": "output > limit", "target": 1e-3},
        runs=POINTS,
        output=curved(POINTS),
        output_keys={"output": described},
        correlations=[{"between": ["a", "b"], "rank": 0, "source": HOSTILE}],
        justify={"family": HOSTILE, "mesh": HOSTILE},
        method=QUICK,
        **dict.fromkeys(("author", "checker", "intended_use", "run_source"), HOSTILE + "\x1b[2J"),
    )
    result = analyse(study)
    note = page.render(result)
    assert "<img src=x>" not in note + result._repr_html_()
    assert "\x1b" not in note
    assert words_of(note).count(HOSTILE) > 20
    labels = labels_in(note)
    assert {f"limit ({HOSTILE})", f"output ({HOSTILE})", "Lot <b>$y$"} <= set(labels)
    assert "\x1b" not in repr(result)


def test_neither_a_declaration_nor_a_reason_outweighs_the_measurements():
    common, own = np.random.default_rng(0).normal(size=(2, 40))
    study = build_study(
        inputs={"a": {"family": "normal"}, "b": {"family": "normal"}},
        measurements={"a": common, "b": common + 0.3 * own},
        correlations=[{"between": ["a", "b"], "independent": True}],
        justify={"independence": "They come from different mills."},
        failure={"when": "a + b > 5", "target": 2e-3},
        method=QUICK,
    )
    result = analyse(study, details=False)
    row = result.table("rests_on").set_index("kind").loc["independence"]
    assert (row["status"], row["justification"]) == (
        "contradicted",
        study.documentation.justify["independence"],
    )
    assert result.summary["pf"]["bound"] < 2e-3
    assert (result.verdict, result.summary["withheld_by"]) == ("inconclusive", ["unstated-pairs"])


@pytest.mark.slow
def test_batches_that_go_together_refute_a_declaration_too():
    rng = np.random.default_rng(0)
    lots = np.repeat(np.arange(20), 4)
    shifts = rng.normal(size=20)[lots]
    inputs = {
        name: {"family": "normal", "data": shifts + 0.2 * rng.normal(size=80), "batches": lots}
        for name in "ab"
    }
    study = build_study(
        inputs=inputs,
        correlations=[{"between": ["a", "b"], "independent": True}],
        failure={"when": "a + b > 5", "target": 1e-3},
        method=QUICK,
    )
    summary = analyse(study, details=False).summary
    assert summary["pf"]["bound"] < 1e-3
    assert (summary["verdict"], summary["withheld_by"]) == ("inconclusive", ["shared-batches"])


@pytest.mark.slow
def test_the_first_screen_shows_each_assumption_in_the_requirement_where_it_is_weakest(rod_result):
    summary = copy.deepcopy(rod_result.summary)
    governing = summary["study"]["failure"]["name"]
    (other,) = (row for row in summary["requirements"] if row["name"] != governing)
    (row,) = (row for row in other["rests_on"] if row["kind"] == "family")
    row.update(status="unchecked", bound=0.3, otherwise="a heavier tail", precision="computed")
    result = type(rod_result)(summary, rod_result.data)
    note = page.render(result)
    shown = f"unchecked 0.3, over the target for {other['name']} , with a heavier tail"
    assert shown in part(note, "<header>", "</header>")
    assert "families" in part(note, "would not stand without", "Neither the data")
    assert f"bound for '{other['name']}' is 0.3, over" in " ".join(repr(result).split())
