import inspect
import re
import tomllib
from typing import get_args

import pytest

import bayes_pf
from bayes_pf.files.keys import validate
from bayes_pf.solver.keys import Simulator, SimulatorOutput
from bayes_pf.study import method, schema
from bayes_pf.study.fidelity import Fidelity
from bayes_pf.study.known_warnings import warnings_of
from bayes_pf.study.model_error_keys import ModelError
from bayes_pf.study.parameter_keys import Parameter
from bayes_pf.tables.keys import MeasurementsFile, TableFile
from tests import generated_docs
from tests.support import ROOT
from tests.test_public_api import public_names

PAGES = [ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("models/*/README.md")]


def text(page):
    return (ROOT / "docs" / page).read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", text(page), re.DOTALL)


@pytest.mark.slow
def test_the_api_page_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(blocks("api.md", "python")), {})


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning", "ignore::FutureWarning")  # ArviZ's own
def test_the_page_on_samplers_runs_and_names_every_key_of_a_row(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(blocks("samplers.md", "python")), names := {})
    for key in names["rows"][0]:
        assert key.endswith(("_lower", "_upper")) or f"`{key}`" in text("samplers.md"), key


def test_the_study_and_tree_pages_hold_valid_files(tmp_path):
    assert validate(schema.StudyFile, tomllib.loads(blocks("study-file.md", "toml")[0]), "").title
    (tmp_path / "cases.csv").write_text(blocks("trees.md", "csv")[0])
    (tmp_path / "tree.toml").write_text(
        'cases = { file = "cases.csv" }\n' + blocks("trees.md", "toml")[1]
    )
    assert len(bayes_pf.analyse_tree(bayes_pf.load_tree(tmp_path)).summary["days"]) == 1


def test_the_simple_tree_takes_a_studys_result(small_result, tmp_path):
    small_result.save(tmp_path / "bracket/results")
    (tmp_path / "tree.toml").write_text(blocks("trees.md", "toml")[0])
    total = bayes_pf.analyse_tree(bayes_pf.load_tree(tmp_path)).summary["pf"]["median"]
    assert total == pytest.approx(small_result.summary["pf"]["median"] + 1e-6, rel=0.1)


def test_the_page_on_rules_holds_a_valid_study(tmp_path):
    (tmp_path / "study.toml").write_text(blocks("failure-rules.md", "toml")[0])
    assert bayes_pf.load_study(tmp_path, runs_required=False).names == ["load", "modulus"]


def test_the_page_on_parameters_holds_a_valid_study_and_names_their_keys(tmp_path):
    (tmp_path / "study.toml").write_text(blocks("parameters.md", "toml")[0])
    assert not warnings_of(bayes_pf.load_study(tmp_path, runs_required=False))
    for key in Parameter.key_names():
        assert re.search(rf"^\| [^|]*`{key}`", text("parameters.md"), re.MULTILINE), key


def test_the_page_on_hardware_holds_a_valid_study_and_names_its_keys(tmp_path):
    (tmp_path / "study.toml").write_text(blocks("hardware.md", "toml")[0])
    (tmp_path / "tests.csv").write_text("lab,test_kN,model_kN\nA,231,220\nA,>240,225\nB,209,215\n")
    assert not warnings_of(bayes_pf.load_study(tmp_path, runs_required=False))
    own_keys = {*ModelError.key_names(), *Fidelity.key_names()} - set(TableFile.key_names())
    for key in own_keys:
        assert f"`{key}`" in text("hardware.md"), key


def test_the_page_on_the_note_holds_a_valid_study_and_each_key_of_justify_is_named(tmp_path):
    (tmp_path / "study.toml").write_text(blocks("note.md", "toml")[0])
    assert not warnings_of(bayes_pf.load_study(tmp_path, runs_required=False))
    for kind in get_args(schema.RowKind):
        assert re.search(rf"^\|[^|]*\|[^|]*`{kind}`", text("results.md"), re.MULTILINE), kind


def test_the_page_on_solvers_holds_valid_keys_and_names_them_all():
    for block in blocks("solvers.md", "toml"):
        assert validate(Simulator, tomllib.loads(block)["simulator"], "").has_program
    for key in (*Simulator.key_names(), *SimulatorOutput.key_names()):
        assert re.search(rf"`{key}\b|\b{key} =|\.{key}\]", text("solvers.md")), key


def test_every_option_is_documented():
    for section in (method.Method, method.Chains, method.CrossValidation):
        for key in section.model_fields:
            assert re.search(rf"[`.]{key}\b", text("study-file.md")), key


def test_the_lab_page_holds_a_valid_study_and_every_key_of_lab_data_is_documented():
    assert validate(schema.StudyFile, tomllib.loads(blocks("lab-data.md", "toml")[0]), "").inputs
    pages = text("lab-data.md") + text("study-file.md") + text("api.md")
    for section in (MeasurementsFile, schema.Input, schema.Correlation):
        for name, field in section.model_fields.items():
            assert re.search(rf'`{field.alias or name}\b|\b{name}(?: =|":)', pages), name


@pytest.mark.parametrize("page", generated_docs.PARTS)
def test_what_comes_from_the_code_is_up_to_date(page):
    assert text(page) == generated_docs.up_to_date(page), "run make docs"


def test_the_reference_has_an_entry_for_everything_public():
    names = [*bayes_pf.__all__, *(f"plots.{name}" for name in bayes_pf.plots.__all__)]
    methods = [name for name, found in public_names().items() if inspect.isfunction(found)]
    assert set(re.findall("#### `(.*)`", text("api.md"))) == {*names, *methods} - {"plots"}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for file, part in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        if part:
            titles = re.findall(r"^#+ (.*)", target.read_text("utf-8").lower(), re.MULTILINE)
            assert part in [re.sub(r"[^\w -]", "", x).replace(" ", "-") for x in titles], part


def test_the_architecture_names_only_files_that_exist():
    paths = re.findall(r"`([\w/]+(?:\.py|\.html|/))`", text("architecture.md"))
    assert len(paths) > 30
    for path in paths:
        assert (ROOT / "bayes_pf" / path).exists() or (ROOT / path).exists(), path
