"""A study survives being stored, and a result can be made again or set against another."""

import json
import shutil
from dataclasses import fields

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from typer.testing import CliRunner

from bayes_pf import InputError, Result, Study, build_study, load_study
from bayes_pf.cli import app
from bayes_pf.reanalysis.changes import changes_between, changes_of_words
from bayes_pf.reanalysis.effects import _on_the_way
from bayes_pf.reanalysis.stored_problem import whole_study
from bayes_pf.reanalysis.verify import verify
from bayes_pf.study.provenance import provenance
from bayes_pf.study.stored import as_stored, from_stored, own_code_in
from tests.note.studies import STUDY, lab_table, runs_table, write_rod
from tests.support import POINTS, QUICK, ROOT, analyse, small_study, write_study

FORMAT_1 = ROOT / "tests/fixtures/format-1"
CASES = sorted(ROOT.glob("tests/fixtures/cases/*/*.toml"))
STUDIES = [
    *ROOT.glob("models/[bc]*/*.toml"),
    *FORMAT_1.glob("*/study.toml"),
    *(path for path in CASES if "flagged" in path.parent.name or "ignored" in path.parent.name),
]


def restored(study):
    return from_stored(json.loads(json.dumps(as_stored(study))))


def assert_same(study, other):
    assert provenance(other) == provenance(study)
    for name in {field.name for field in fields(Study)} - {"runs", "definitions", "was_probed"}:
        if name != "input_formulas":
            assert getattr(other, name) == getattr(study, name), name
    for field in fields(study.runs):
        np.testing.assert_equal(getattr(other.runs, field.name), getattr(study.runs, field.name))
    assert not changes_between(study, other, [])


def invoke(*words):
    return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)


@pytest.mark.parametrize("path", STUDIES, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_study_comes_back_whole(path):
    study = load_study(path, runs_required=False)
    assert_same(study, restored(study))


def test_formulas_tests_crashes_and_groups_come_back_too(rod):
    header, *rows = runs_table().splitlines()
    rows = [f"{row},{'ab'[number % 2]}" for number, row in enumerate(rows)]
    (rod / "runs.csv").write_text("\n".join([f"{header},host", *rows, "300,400,70,,,a"]))
    study = load_study(rod).with_parameters(diameter=22)
    assert (len(study.runs.crashed), list(study.runs.groups)) == (1, ["host"])
    assert_same(study, restored(study))
    assert restored(study).with_parameters(diameter=25).inputs["bar"].sd == 0.25


@given(
    data=st.lists(st.floats(1, 1e6), min_size=3, max_size=8, unique_by=round),
    name=st.text(st.characters(categories=["L"]), min_size=1, max_size=5),
    words=st.text(max_size=30),
)
def test_any_numbers_and_words_come_back_exactly(data, name, words):
    study = build_study(
        inputs={f"x{name}": {"family": "normal", "data": [*data, ">5"], "source": words}},
        failure={"when": f"`x{name}` > 1e7"},
        title=words,
    )
    assert_same(study, restored(study))


def test_the_users_own_model_is_stored_by_name_and_never_run(small_result, tmp_path):
    def mine(data):
        raise AssertionError

    study = restored(small_study().with_inputs(a={"model": mine, "data": [1.0, 2.0, 4.0]}))
    assert own_code_in(study) == ["inputs.a.model"]
    with pytest.raises(InputError, match="stores no code, so it lacks 'mine'"):
        study.inputs["a"].model([])
    summary = json.loads(json.dumps(small_result.summary))
    summary["study"]["inputs"]["a"] = {"model": "mine", "data": [1.0, 2.0, 4.0]}
    early = Result(summary, small_result.data.drop_nodes("study"))
    with pytest.raises(InputError, match=r"your own code, at inputs\.a\.model"):
        whole_study(early, tmp_path)


def test_a_replaced_result_says_how_it_moved_and_verifies_with_its_files_gone(tmp_path):
    folder = write_study(tmp_path / "study", limit=4.5)
    out = tmp_path / "out"
    assert "replaces" not in invoke("run", folder, "--brief", "--out", out).output
    write_study(folder, limit=3.0)
    (line,) = (
        line
        for line in invoke("run", folder, "--brief", "--out", out).output.splitlines()
        if "replaces" in line
    )
    assert "the verdict went from met to " in line
    assert "the bound went from" in line
    shutil.rmtree(folder)
    done = invoke("verify", out)
    assert (done.exit_code, "every figure agrees" in done.output) == (0, True)
    page = out / "report.html"
    page.write_text(page.read_text("utf-8").replace("above 3", "above 4"), "utf-8")
    done = invoke("verify", out)
    assert (done.exit_code, "report.html has been changed" in done.output) == (1, True)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("tamper", "words"),
    [
        (lambda summary, _: summary["pf"].update(bound=0.9 * summary["pf"]["bound"]), "pf.bound"),
        (lambda summary, _: summary.update(verdict="not met"), "The verdict was 'not met'"),
        (lambda summary, _: summary["study"]["failure"].update(above=5.0), "failure.above"),
        (lambda _, data: data["observed_data"]["output"].values.put(3, 0.0), "/observed_data"),
        (lambda _, data: data["posterior"]["theta"].values.fill(0.0), "/posterior/theta"),
    ],
)
def test_a_result_that_was_changed_and_saved_again_does_not_verify(tmp_path, tamper, words):
    honest = analyse(small_study(), details=False)
    summary, data = json.loads(json.dumps(honest.summary)), honest.data.copy(deep=True)
    tamper(summary, data)
    Result(summary, data).save(tmp_path)
    assert words in " ".join(verify(tmp_path).differences)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["tree", "study", "study-0.2.0", "study-0.3.0"])
def test_the_result_of_every_release_verifies(name):
    assert not verify(FORMAT_1 / name).differences


def test_a_tree_that_names_a_result_reads_no_file_to_verify(small_result, tmp_path):
    small_result.save(tmp_path / "part")
    (tmp_path / "tree.toml").write_text('nominal = { first = { result = "part" } }\n')
    invoke("tree", tmp_path, "--out", tmp_path / "out")
    with pytest.raises(InputError, match="rests on part, which its result does not store"):
        verify(tmp_path / "out")


def test_every_change_is_listed_and_each_leads_to_a_valid_study(rod, tmp_path):
    edits = {
        "mean = 60": "mean = 66",
        "beta = 3.1": "beta = 3.3",
        "To release": "To approve",
        "value = 20,": "value = 21,",
        "outer_draws = 128": 'outer_draws = 128\nwarp = "log"',
    }
    text = STUDY
    for old, new in edits.items():
        text = text.replace(old, new)
    later = write_rod(tmp_path / "later", text)
    (later / "lab.csv").write_text(lab_table("ABCDE"), "utf-8")
    (later / "runs.csv").write_text(runs_table(26).replace("156.2", "150.2"), "utf-8")
    with (later / "tests.csv").open("a") as file:
        file.write("D,150,141\n")
    old, new = load_study(rod), load_study(later)
    changes = changes_between(old, new, ["strength"])
    found = {change.name: " ".join(change.details) for change in changes}
    expected = {
        "strength": "6 measurements added",
        "load": "inputs.load.mean was 60, and is now 66.",
        "the runs": "2 runs added, so 24 became 26. The outputs have changed in 1 run.",
        "the model errors": "1 physical test added",
        "the setting": "parameters.diameter.value was 20, and is now 21.",
        "the requirements": "requirements.rupture.beta was 3.1, and is now 3.3.",
        "the method": "method.warp was",
    }
    assert list(found) == list(expected)
    for name, words in expected.items():
        assert words in found[name]
    assert "intended_use was" in " ".join(changes_of_words(old, new))
    steps = dict(_on_the_way(old, new, changes))
    assert list(steps) == ["", *expected]
    assert not changes_between(changes[-1].make(steps["the requirements"]), new, [])


def test_a_quantity_may_have_the_name_of_one_of_the_notes_keys():
    old, new = (
        build_study(
            inputs={"unit": {"family": "normal", "mean": mean, "sd": 1}},
            derived={"source": f"{mean} * unit"},
            failure={"when": "source > 9"},
        )
        for mean in (1, 2)
    )
    assert [change.name for change in changes_between(old, new, [])] == ["unit", "the setting"]


def test_a_new_input_shares_its_step_with_the_runs_that_it_needs():
    old = small_study()
    inputs = {name: {"family": "normal", "mean": 0, "sd": 1} for name in "abcd"}
    new = small_study(np.column_stack([POINTS, POINTS[::-1, 0]]), old.runs.outputs, inputs=inputs)
    for first, second in ((old, new), (new, old)):
        *_, (name, last) = _on_the_way(first, second, changes_between(first, second, []))
        assert (name.endswith("the runs"), last) == (True, second)


@pytest.mark.slow
def test_each_changes_factor_is_the_exact_one(tmp_path):
    def pf(mean, limit):
        return stats.norm.sf(limit, mean)

    for folder, mean, limit in (("old", 0, 3), ("new", 0.5, 4)):
        study = build_study(
            inputs={"x": {"family": "normal", "mean": mean, "sd": 1}},
            failure={"when": f"x > {limit}", "target": 1e-3},
            method=QUICK,
        )
        analyse(study, details=False).save(tmp_path / folder)
    printed = invoke("diff", tmp_path / "old", tmp_path / "new").output
    assert "the verdict went from not met to met" in printed
    exact = {"to x ": pf(0.5, 3) / pf(0, 3), "to the requirements": pf(0.5, 4) / pf(0.5, 3)}
    for step, factor in exact.items():
        (row,) = (row for row in printed.splitlines() if f"With the change {step}" in row)
        assert float(row.split("×")[1].split()[0]) == pytest.approx(factor, rel=0.06)
    assert "No number" in invoke("diff", tmp_path / "old", tmp_path / "old").output
