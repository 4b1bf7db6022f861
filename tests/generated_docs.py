"""The parts of the manual that `make docs` writes from the code."""

import inspect
import re
import textwrap

import bayes_pf
from bayes_pf.catalogue import Warn
from tests.support import ROOT
from tests.test_public_api import public_names, signature

GROUPS = {
    "Studies": "load_study build_study Study Study.with_method Study.with_failure "
    "Study.with_parameters Study.with_inputs Study.with_runs InputError",
    "Analyses and results": "analyse predict estimate_pf Estimate Result Result.save "
    "Result.predict Result.distribution Result.table load_result keep_compiled_code",
    "Runs and plans": "first_runs next_runs add_runs simulate check_simulator plan Plan",
    "Chains and samplers": "Result.to_arviz compare_samplers posteriors Posterior "
    "AdaptiveMetropolis geweke",
    "Trees and batches": "load_tree build_tree Tree analyse_tree run_batch run_campaign "
    "binomial_interval runs_needed log10_first_encounter",
    "Plots": " ".join(f"plots.{name}" for name in bayes_pf.plots.__all__),
}


def warnings_table():
    lines = ["| Code | It means that | It rules out `met` | What to do |", "|---|---|---|---|"]
    for entry in (warning.value for warning in Warn):
        when = {True: "Always", False: "Never"}.get(entry.withholds, f"If {entry.withholds}")
        lines.append(f"| `{entry.code}` | {entry.reason} | {when} | {entry.remedy} |")
    return "\n".join(lines)


def api_reference():
    parts = []
    for title, names in GROUPS.items():
        parts += [f"### {title}", *map(entry, names.split())]
    return "\n\n".join(parts)


def entry(name):
    found = public_names()[name]
    words = inspect.getdoc(getattr(bayes_pf, name) if name == "AdaptiveMetropolis" else found)
    prose, *sections = re.split(r"^(Args|Attributes|Returns|Raises):\n", words, flags=re.MULTILINE)
    parts, items = [f"#### `{name}`"], []
    if inspect.isfunction(found) or inspect.isfunction(getattr(found, "__wrapped__", None)):
        call = name + re.sub(r"^\(self(, )?", "(", signature(found))
        call = re.sub(r"<function (\w+)$", r"\1)", call)
        parts.append("```text\n" + textwrap.fill(call, 100, subsequent_indent="    ") + "\n```")
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        lines = re.sub(r"\n +", " ", textwrap.dedent(body)).strip()
        if title == "Returns":
            items.append(f"**Returns:** {' '.join(lines.split())}")
        else:
            lead = "**Raises** " if title == "Raises" else ""
            items += [lead + re.sub(r"^([\w, ]+):", r"`\1`:", x) for x in lines.splitlines()]
    return "\n\n".join(filter(None, [*parts, prose.strip(), "\n".join(f"- {x}" for x in items)]))


def up_to_date(page):
    """The page's text, with what stands between its two marks written anew."""
    text, part = (ROOT / "docs" / page).read_text(encoding="utf-8"), PARTS[page]()
    (before, _), (_, after) = text.split(START), text.split(END)
    return f"{before}{START}\n\n{part}\n\n{END}{after}"


START, END = "<!-- `make docs` writes what follows. -->", "<!-- It writes no further. -->"
PARTS = {"api.md": api_reference, "troubleshooting.md": warnings_table}

if __name__ == "__main__":
    for page in PARTS:
        (ROOT / "docs" / page).write_text(up_to_date(page), encoding="utf-8")
