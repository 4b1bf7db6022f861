"""What users rely on. `python -m tests.test_public_api` prints it, to pin an addition.

Each release's own pin is kept in fixtures/released/, and is never written again.
"""

import hashlib
import inspect
import json
import re

import pytest
import typer

import bayes_pf
from bayes_pf.cli import app
from bayes_pf.files.keys import Section
from bayes_pf.solver import keys as solver_keys
from bayes_pf.study import input_keys, method, parameter_keys, schema
from bayes_pf.tables import keys as table_keys
from bayes_pf.trees import schema as tree_schema
from tests.support import ROOT

# The start of each file's SHA-256.
RELEASED = {"0.1.0": "1d00dcd152207915", "0.2.0": "b23104aa73860ec6", "0.3.0": "ee1c8683f64921a4"}
KEY_MODULES = (input_keys, parameter_keys, schema, method, tree_schema, solver_keys, table_keys)


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    return str(inspect.Signature([p.replace(annotation=p.empty) for p in parameters])).split(
        " at 0x"
    )[0]


def public_names():
    names = {name: getattr(bayes_pf, name) for name in bayes_pf.__all__}
    names |= {f"plots.{name}": getattr(bayes_pf.plots, name) for name in bayes_pf.plots.__all__}
    for owner in ("Study", "Result", "Tree"):
        names |= {f"{owner}.{k}": v for k, v in inspect.getmembers(names[owner]) if k[0] != "_"}
    names["AdaptiveMetropolis"] = bayes_pf.AdaptiveMetropolis.__init__
    return names


def surface():
    names = public_names()
    sections = {
        name: " ".join(value.key_names())
        for module in KEY_MODULES
        for name, value in vars(module).items()
        if isinstance(value, type) and issubclass(value, Section) and value.model_fields
        if value is not schema.Defining  # it is a part of StudyFile
    }
    commands = typer.main.get_command(app).commands
    return {
        "python": {k: signature(v) if inspect.isfunction(v) else "" for k, v in names.items()},
        "flags": {
            name: " ".join(flag for p in command.params for flag in (*p.opts, *p.secondary_opts))
            for name, command in commands.items()
        },
        "file keys": sections,
    }


def breaks_a_call(released, today):
    """Arguments keep their places and their defaults, and any new one must have a default."""
    (old, old_named), (new, new_named) = (arguments_of(text) for text in (released, today))
    added = {*new, *new_named} - {*old, *old_named}
    now_optional = {argument.partition("=")[0] for argument in new_named}
    is_kept = new[: len(old)] == old and set(old_named) <= {*new, *new_named, *now_optional}
    return not is_kept or any("=" not in argument for argument in added)


def arguments_of(text):
    """Those that may be given by place, and those that may be given only by name."""
    by_place, _, by_name = text[1:].removesuffix(")").partition("*, ")
    return [re.findall(r"(?:\([^)]*\)|[^,\s])+", part) for part in (by_place, by_name)]


def taken_away(released, today):
    """What a program that was written for that release would miss."""
    for part, entries in released.items():
        for name, old in entries.items():
            new = today[part].get(name)
            if new is None:
                yield name
            elif part != "python":
                yield from sorted(set(old.split()) - set(new.split()))
            elif breaks_a_call(old, new):
                yield name


def key_paths(value, path=""):
    if isinstance(value, list):
        return {found for item in value for found in key_paths(item, path + "[]")}
    if isinstance(value, dict):
        return {path}.union(*(key_paths(item, f"{path}.{key}") for key, item in value.items()))
    return {path}


def test_names_signatures_flags_and_file_keys_are_pinned():
    assert surface() == json.loads((ROOT / "tests/fixtures/public_api.json").read_text())


@pytest.mark.parametrize("release", RELEASED)
def test_nothing_that_was_released_is_taken_away(release):
    text = (ROOT / f"tests/fixtures/released/api-{release}.json").read_text(encoding="utf-8")
    assert hashlib.sha256(text.encode()).hexdigest()[:16] == RELEASED[release]
    assert not list(taken_away(json.loads(text), surface()))


@pytest.mark.parametrize(
    ("today", "breaks"),
    [
        ("(study, count=5, *, seed=0, kinds=('a', 'b'), more=None)", False),
        ("(study, count=5, more=1, *, kinds=('a', 'b'), seed=0)", False),
        ("(study, count=5, *, seed=0, kinds=('a', 'b'), more)", True),
        ("(study, more=1, count=5, *, seed=0, kinds=('a', 'b'))", True),
        ("(study, *, count=5, seed=0, kinds=('a', 'b'))", True),
        ("(study, count=5, *, seed=0, kinds=('a', 'c'))", True),
        ("(study, count=5, *, kinds=('a', 'b'))", True),
    ],
)
def test_a_signature_may_only_grow(today, breaks):
    assert breaks_a_call("(study, count=5, *, seed=0, kinds=('a', 'b'))", today) == breaks


def test_a_lost_name_flag_or_key_is_found():
    released = {"python": {"plan": ""}, "flags": {"run": "--out -n"}, "file keys": {"Input": "sd"}}
    today = {"python": {}, "flags": {"run": "--out --new"}, "file keys": {"Input": "cv"}}
    assert list(taken_away(released, today)) == ["plan", "-n", "sd"]


@pytest.mark.parametrize("name", [k for k, v in public_names().items() if inspect.isfunction(v)])
def test_a_public_function_documents_its_arguments_and_its_result(name):
    function = public_names()[name]
    words = inspect.getdoc(getattr(bayes_pf, name) if name == "AdaptiveMetropolis" else function)
    section = words.partition("Args:")[2].split("\n\n")[0]
    arguments = re.findall(r"^    (\w+): ", section, re.MULTILINE)
    signature = inspect.signature(function)
    assert arguments == [one for one in signature.parameters if one != "self"]
    assert ("Returns:" in words) == (signature.return_annotation is not None)


def test_summaries_keep_every_key_of_format_1(small_result):
    tree = bayes_pf.analyse_tree(
        bayes_pf.load_tree(ROOT / "tests/fixtures/format-1/tree"), size=True
    )
    for kind, result in (("study", small_result), ("tree", tree)):
        stored = bayes_pf.load_result(ROOT / "tests/fixtures/format-1" / kind)
        assert key_paths(stored.summary) <= key_paths(result.summary)
        assert set(stored.data.groups) <= set(result.data.groups)


@pytest.mark.slow
@pytest.mark.parametrize("release", ["0.2.0", "0.3.0"])
def test_summaries_keep_every_key_of_a_release(release):
    folder = ROOT / f"tests/fixtures/format-1/study-{release}"
    stored, result = bayes_pf.load_result(folder), bayes_pf.analyse(bayes_pf.load_study(folder))
    assert key_paths(stored.summary) <= key_paths(result.summary)
    assert set(stored.data.groups) <= set(result.data.groups)


if __name__ == "__main__":
    print(json.dumps(surface(), indent=1))
