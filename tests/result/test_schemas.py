import json
import tomllib

import pytest
from jsonschema import ValidationError

from bayes_pf import analyse_tree, load_result, load_tree, schemas
from bayes_pf.summary.plain_data import from_plain, to_plain
from tests.support import ROOT, assert_fits

FORMAT_1 = ROOT / "tests/fixtures/format-1"
CAPSULE = tomllib.loads((ROOT / "models/capsule/study.toml").read_text())


@pytest.mark.parametrize(
    ("name", "text"), schemas.generate().items(), ids=["study", "tree", "summary"]
)
def test_the_shipped_schema_is_current_and_describes_every_key(name, text):
    schema = json.loads(text)
    assert json.loads((ROOT / "bayes_pf/schemas" / name).read_text()) == schema, "run make schemas"
    for part in (schema, *schema["$defs"].values()):
        assert all({"description", "$ref"} & {*key} for key in part.get("properties", {}).values())


@pytest.mark.parametrize("kind", ["study", "tree"])
def test_a_summary_of_format_1_passes_through_the_classes_unchanged(kind):
    summary = load_result(FORMAT_1 / kind).summary
    assert_fits("summary", summary)
    assert to_plain(from_plain(summary)) == summary
    with pytest.raises(ValidationError):
        assert_fits("summary", summary | {"verdict": "safe"})


def test_a_new_trees_summary_fits():
    assert_fits("summary", analyse_tree(load_tree(FORMAT_1 / "tree"), size=True).summary)


def test_a_figure_that_could_not_be_computed_is_null(small_result):
    rows = [small_result.summary["convergence"][0] | {"geweke": float("inf"), "rhat": None}]
    (row,) = to_plain(from_plain(small_result.summary | {"convergence": rows}))["convergence"]
    assert (row["geweke"], row["rhat"]) == (None, None)


@pytest.mark.parametrize("path", sorted(ROOT.glob("models/*/*.toml")), ids=lambda p: p.parent.name)
def test_the_examples_fit(path):
    assert_fits("tree" if path.stem == "tree" else "study", tomllib.loads(path.read_text()))


def test_an_editor_takes_any_options_of_the_method_and_no_slips():
    options = {"noise": "real", "penalty": "cv", "range_prior": {"tau": 1, "nu2": 2}, "chains": {}}
    assert_fits("study", CAPSULE | {"method": options})
    for slip in ({"method": {"noise": "yes"}}, {"method": {"presett": "paper"}}, {"titel": ""}):
        with pytest.raises(ValidationError):
            assert_fits("study", CAPSULE | slip)
