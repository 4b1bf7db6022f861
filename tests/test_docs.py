import re
import tomllib

import pytest

import bayes_pf
from bayes_pf.catalogue import Warn
from bayes_pf.files.keys import validate
from bayes_pf.solver.keys import Simulator, SimulatorOutput
from bayes_pf.study import method, schema
from tests.support import ROOT

PAGES = [ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("models/*/README.md")]


def text(page):
    return (ROOT / "docs" / page).read_text(encoding="utf-8")


def warnings_table():
    """`python -m tests.test_docs` prints it, for docs/troubleshooting.md."""
    lines = ["| Code | It means that | It rules out `met` | What to do |", "|---|---|---|---|"]
    for entry in (warning.value for warning in Warn):
        when = {True: "Always", False: "Never"}.get(entry.withholds, f"If {entry.withholds}")
        lines.append(f"| `{entry.code}` | {entry.reason} | {when} | {entry.remedy} |")
    return "\n".join(lines) + "\n\n"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", text(page), re.DOTALL)


@pytest.mark.slow
def test_the_api_page_runs_and_names_everything_public(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(blocks("api.md", "python")), {})
    for name in (*bayes_pf.__all__, *bayes_pf.plots.__all__):
        assert re.search(rf"[`.]{name}\b", text("api.md")), name


def test_the_study_and_tree_pages_hold_valid_files(tmp_path):
    assert validate(schema.StudyFile, tomllib.loads(blocks("study-file.md", "toml")[0]), "").title
    (tmp_path / "cases.csv").write_text(blocks("trees.md", "csv")[0])
    (tmp_path / "tree.toml").write_text(
        'cases = { file = "cases.csv" }\n' + blocks("trees.md", "toml")[0]
    )
    assert len(bayes_pf.analyse_tree(bayes_pf.load_tree(tmp_path)).summary["days"]) == 1


def test_the_page_on_rules_holds_a_valid_study(tmp_path):
    (tmp_path / "study.toml").write_text(blocks("failure-rules.md", "toml")[0])
    assert bayes_pf.load_study(tmp_path, runs_required=False).names == ["load", "modulus"]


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
    pages = text("lab-data.md") + text("study-file.md") + text("tables.md") + text("api.md")
    for section in (schema.MeasurementsFile, schema.Input, schema.Correlation):
        for name, field in section.model_fields.items():
            assert re.search(rf'`{field.alias or name}\b|\b{name}(?: =|":)', pages), name


def test_the_table_of_warnings_is_the_catalogue():
    assert warnings_table() in text("troubleshooting.md")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!https:|#)([^)#]+)", page.read_text(encoding="utf-8")):
        assert (page.parent / link).exists(), link


def test_the_architecture_names_only_files_that_exist():
    paths = re.findall(r"`([\w/]+(?:\.py|\.html|/))`", text("architecture.md"))
    assert len(paths) > 30
    for path in paths:
        assert (ROOT / "bayes_pf" / path).exists() or (ROOT / path).exists(), path


if __name__ == "__main__":
    print(warnings_table())
