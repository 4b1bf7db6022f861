"""Units, sources and reasons, as far as they can be tried with no analysis."""

import hashlib

import pytest

from bayes_pf import InputError, build_study, load_study
from bayes_pf.simulation.workspace import Workspace
from bayes_pf.study.known_warnings import warnings_of
from bayes_pf.study.provenance import provenance
from tests.note.studies import STUDY, write_rod
from tests.support import ROOT, STANDARD

BRACKET = ROOT / "models/bracket"


def rewritten(folder, old, new):
    assert old in STUDY
    return load_study(write_rod(folder, STUDY.replace(old, new)))


def test_each_file_has_its_hash_and_a_quantity_takes_the_unit_of_its_tables(rod):
    study = load_study(rod)
    hashes = {path.name: hashlib.sha256(path.read_bytes()).hexdigest() for path in rod.iterdir()}
    assert {file.name: file.sha256 for file in study.documentation.files} == hashes
    assert study.documentation.unit("strength") == "MPa"
    assert not warnings_of(study)


def test_a_solvers_command_and_files_are_recorded():
    documentation = load_study(BRACKET, runs_required=False).documentation
    assert documentation.command == ["ccx", "-i", "job"]
    assert {file.name for file in documentation.files if file.role == "solver"} == {
        "job.inp",
        "mesh.inp",
    }


def test_the_words_of_a_note_change_neither_the_datas_hash_nor_the_runs_setup(tmp_path):
    other = rewritten(tmp_path / "other", 'characteristic = 0.98\nsource = "Load book"', "")
    assert provenance(other).data_hash == provenance(load_study(write_rod(tmp_path))).data_hash
    described, plain = (Workspace.of(BRACKET / name) for name in ("study.toml", "lightest.toml"))
    assert described.program.keys.outputs != plain.program.keys.outputs
    assert described.program.setup == plain.program.setup


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('description = "Tensile"', 'unit = "ksi"', "states 'strength' in ksi"),
        ('capacity = { unit = "kN"', 'capacity = { unit = "N"', "'capacity' in N and 'load' in kN"),
        ('unit = "mm", description = "On', 'unit = "m", description = "On', "'diameter' in m"),
        ("load > capacity", "0 > min(capacity - load, stretch)", "'stretch' in mm"),
    ],
)
def test_units_that_differ_rule_out_met(tmp_path, old, new, words):
    (warning,) = warnings_of(rewritten(tmp_path, old, new))
    assert (warning.code, warning.withholds) == ("mixed-units", True)
    assert words in warning.message


@pytest.mark.parametrize(
    ("first", "second", "rule", "differ"),
    [
        ("N/mm^2", "MPa", "a > b", False),
        ("kN m", "kN·m", "a > b", False),
        ("-", "mm/mm", "a > b", False),
        ("MPa", "GPa", "a > 1000 * b", False),
        ("MPa", "", "a > b", False),
        ("kPa", "KN/m²", "a > b", False),
        ("hours", "h", "a > b", False),
        ("deg", "°", "a > b", False),
        ("N/MM2", "MPa", "a > b", False),
        ("kN-m", "kNm", "a > b", False),
        ("N", "N/mm", "a / b > 1", False),
        ("kip", "kN", "a / b > 1", True),
        ("kip", "kN", "factor * a > b", True),
        ("-", "%", "a > b", True),
        ("mPa", "MPa", "a > b", True),
        ("MPa", "GPa", "margin < 0", True),
    ],
)
def test_spellings_and_conversions_are_no_slips(first, second, rule, differ):
    study = build_study(
        inputs={"a": STANDARD | {"unit": first}, "b": STANDARD | {"unit": second}},
        derived={"margin": "b - a"} if "margin" in rule else {},
        parameters={"factor": {"value": 1.1, "unit": "-"}} if "factor" in rule else {},
        failure={"when": rule},
    )
    assert [warning.code for warning in warnings_of(study)] == ["mixed-units"] * differ


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('family = "The steel', 'familly = "The steel', "justify.familly: .*Did you mean 'family'"),
        ("stretch = { unit", "strech = { unit", "outputs.strech: .*Did you mean 'stretch'"),
        ("characteristic = 0.05", "characteristic = 355", r"write \{ value = 355 \}"),
        ('{ value = "diameter" }', '{ value = "bar" }', "can depend only on parameters"),
        ("author =", "independent =", "independent = true"),
    ],
)
def test_a_slip_in_the_notes_keys_says_what_to_write(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        rewritten(tmp_path, old, new)


def test_a_load_may_be_declared_independent_of_a_paired_input_but_not_correlated_with_it():
    def study(rank):
        return build_study(
            inputs={"load": STANDARD, "a": {"family": "normal"}, "b": {"family": "normal"}},
            measurements={"a": [1, 3, 2, 5, 4], "b": [2, 1, 4, 3, 5]},
            measurement_keys={"paired": True},
            correlations=[{"between": ["load", "a"], "rank": rank}],
            failure={"when": "load > a + b"},
        )

    assert study(0).correlations
    with pytest.raises(InputError, match="learned from its paired rows"):
        study(0.3)


def test_a_chosen_parameter_that_only_the_cost_and_a_characteristic_value_use_is_refused(tmp_path):
    text = STUDY + '[design]\nchoose = ["diameter"]\nminimise = "diameter"\n'
    study = load_study(write_rod(tmp_path, text))
    with pytest.raises(InputError, match="'diameter' enters no rule"):
        study.with_inputs(bar={"mean": 20})
    with pytest.raises(InputError, match="'diameter' enters no rule"):
        load_study(write_rod(tmp_path, text.replace('mean = "diameter"', "mean = 20")))


def test_a_column_that_only_renames_the_batches_gets_no_note(rod):
    header, *rows = (rod / "lab.csv").read_text("utf-8").splitlines()
    for days, is_noted in (("1234", False), ("1122", True)):
        dated = [f"{row},day {days['ABCD'.index(row[0])]}" for row in rows]
        (rod / "lab.csv").write_text("\n".join([f"{header},date", *dated]), "utf-8")
        assert ("belong together" in " ".join(load_study(rod).notes)) == is_noted
