"""The text of a first study file. What no table can tell is left to be filled in, never guessed."""

import json
import os
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path

from bayes_pf.drafting.columns import Quantity, Sheet
from bayes_pf.drafting.sources import Sources
from bayes_pf.errors import InputError, listed, shortened, suggest
from bayes_pf.rule.parse import parse
from bayes_pf.rule.tree import names_in
from bayes_pf.study.blanks import BLANK
from bayes_pf.study.input_keys import LEARNABLE, POSITIVE_FAMILIES
from bayes_pf.tables.names import matches, resembles


def draft(
    sources: Sources,
    folder: Path,
    outputs: Sequence[str],
    rule: Mapping[str, object],
    goal: Mapping[str, float],
    parameters: Mapping[str, float],
) -> str:
    """`folder` is where the file will be. The others are the user's flags, and may be empty."""
    runs, lab, decks = sources
    in_decks = list(dict.fromkeys(name for names in decks.values() for name in names))
    known = in_decks or [quantity.name for quantity in (runs.quantities() if runs else [])]
    long = lab.long_columns(known) if lab else None
    columns = [*known, *(quantity.name for quantity in (lab.quantities(long) if lab else []))]
    in_rule = [name for name in _names_in(rule, columns) if name not in parameters]
    measured = _measured(lab, long, [*in_rule, *known]) if lab else {}
    if not (known or measured):
        raise InputError("these files have no column of numbers that vary, to be an input.")
    rule = rule if known else _on_lone_input(rule, measured)
    # Leave out a quantity that nothing uses, if there is a rule or its name resembles an input's.
    # Reading the study then warns of it, and rules out "met" if it may be more of an input's data.
    used = [*known, *_names_in(rule, columns)]
    measured = {
        name: quantity
        for name, quantity in measured.items()
        if name in used or not (rule or resembles(name, used))
    }
    unexplained = [name for name in in_rule if name not in [*measured, *in_decks]]
    outputs = _outputs(sources, [*measured, *in_decks, *parameters], outputs, unexplained)
    stated = [
        name
        for name in dict.fromkeys([*known, *unexplained])
        if name not in [*measured, *outputs, *parameters]
    ]
    unsimulated = [name for name in [*measured, *stated] if known and name not in known]
    measured = {
        name: quantity for name, quantity in measured.items() if name not in [*outputs, *parameters]
    }
    is_one_limit = len(outputs) == 1 and not unsimulated
    sections = [
        ["# A study for bayes-pf. 'bayes-pf check' shows how it and its tables are read."],
        _signatories(),
        _simulator(decks, outputs, folder),
        _runs(runs, outputs, folder),
        _measurements(lab, long, len(measured), folder),
        _failure(rule, goal, [*outputs, *measured], is_one_limit),
        _inputs(measured, unsimulated, stated),
        _parameters(parameters, runs),
        _further_keys(outputs),
    ]
    return "\n\n".join(filter(None, ("\n".join(lines) for lines in sections))) + "\n"


def _names_in(rule: Mapping[str, object], columns: Sequence[str]) -> list[str]:
    return names_in(parse(str(rule["when"]), columns)) if "when" in rule else []


def _measured(
    lab: Sheet, long: tuple[int, int] | None, known: Sequence[str]
) -> dict[str, Quantity]:
    """The lab table's quantities, each under its name in the runs, decks or rule, if it has one."""
    quantities = [quantity for quantity in lab.quantities(long) if long or not quantity.is_code]
    names = [quantity.name for quantity in quantities]
    renamed = {place: name for name in known for place in matches(name, names, known)}
    return {
        renamed.get(place, quantity.name): quantity for place, quantity in enumerate(quantities)
    }


def _on_lone_input(rule: Mapping[str, object], measured: Collection[str]) -> Mapping[str, object]:
    """Turn `above` or `below` into a rule on the only input, as there is no simulated output."""
    for side, sign in (("above", ">"), ("below", "<")):
        if side in rule and len(measured) > 1:
            raise InputError(
                f"--{side}: there are no runs, so we cannot tell what it is a limit on. Give a "
                f'rule, as --when "{_in_rule(next(iter(measured)))} {sign} {rule[side]}".'
            )
        if side in rule:
            return {"when": f"{_in_rule(*measured)} {sign} {rule[side]}"}
    return rule


def _outputs(
    sources: Sources, inputs: Sequence[str], named: Sequence[str], in_rule: Sequence[str]
) -> list[str]:
    if not sources.runs:
        return list(named or in_rule or ["output"]) if sources.decks else []
    columns = [quantity.name for quantity in sources.runs.quantities()]
    source = sources.runs.table.source
    for name in named:
        if not matches(name, columns):
            raise InputError(
                f"{source}: no column '{name}' has numbers that vary. {suggest(name, columns)}"
            )
    if named:
        return list(dict.fromkeys(columns[matches(name, columns)[0]] for name in named))
    spare = [name for name in columns if not matches(name, inputs)]
    if sources.decks and spare:  # the decks name the inputs, so the other columns are outputs
        return spare
    # An input that was taken for an output would lose its scatter, so guess only the last column.
    if columns[-1] not in spare or set(spare[:-1]) & set(in_rule):
        raise InputError(
            f"{source}: we cannot tell its outputs from its inputs. Give --output NAME for each."
        )
    return columns[-1:]


def _simulator(decks: dict[Path, list[str]], outputs: Sequence[str], folder: Path) -> Iterator[str]:
    if not decks:
        return
    yield "[simulator]"
    yield _line("command", [BLANK], 'the program and its arguments, as ["ccx", "-i", "job"]')
    yield _line("templates", [_relative(path, folder) for path in decks])
    yield "# " + _line("copy", ["mesh.inp"], "other files that a run needs")
    yield "# " + _line("timeout", 600, "in seconds")
    yield r"forbid = ['(?i)^\W*(error|fatal)\b']   # a run whose log has such a line has crashed"
    yield ""
    yield "[simulator.outputs]"
    yield r"# A pattern has brackets round the number, as 'max stress +(\S+)'. It searches what the"
    yield '# program prints, unless you add file = "job.dat". For a table, put column = "Cd" or'
    yield '# column = 2 in its place. Where there are many values, add take = "max" or "min".'
    yield from (_line(name, {"pattern": BLANK}) for name in outputs)


def _runs(runs: Sheet | None, outputs: Sequence[str], folder: Path) -> Iterator[str]:
    if not outputs:
        return
    yield "[runs]"
    if runs:
        yield from _file(runs, folder)
    else:
        yield _line("file", "runs.csv", "'bayes-pf simulate' writes it")
    if len(outputs) > 1:
        yield _line("outputs", list(outputs))
    else:
        yield _line("output", outputs[0], 'for several, write outputs = ["a", "b"]')


def _measurements(
    lab: Sheet | None, long: tuple[int, int] | None, inputs: int, folder: Path
) -> Iterator[str]:
    if not lab:
        return
    header = lab.table.header
    is_wide = long is None and inputs > 1
    yield "[measurements]"
    yield from _file(lab, folder)
    if long:
        yield _line("input_column", header[long[0]], "it says what each row measures")
        if len(choices := [header[column] for column in lab.columns_of_results]) == 1:
            yield _line("value_column", header[long[1]])
        else:
            yield _line("value_column", BLANK, f"one of {listed(choices)}")
    if lab.batch_columns:
        yield _line("batch_column", header[lab.batch_columns[0]], "Pf is then that of a new batch")
    if lab.count_column:
        yield "# " + _line("count_column", lab.count_column, "if a row is so many specimens")
    if lab.run_outs and not is_wide:
        marks = {"column": header[lab.run_outs[0]], "values": lab.run_outs[1] or [BLANK]}
        yield _line("censored", marks, "the marks of run-outs, whose true values are higher")
    if is_wide:
        yield "# " + _line("paired", True, "if each row is one specimen; or else false")
    for column in lab.grouping_columns:
        if column not in (long or ()):
            first, *others = lab.labels(column)
            left_out = listed((shortened(label, 20) for label in others), 3)
            yield "# " + _line("where", {header[column]: first}, f"to leave out {left_out}")


def _failure(
    rule: Mapping[str, object], goal: Mapping[str, float], names: Sequence[str], is_one_limit: bool
) -> Iterator[str]:
    yield "[failure]"
    if rule:
        yield from (_line(key, value) for key, value in rule.items())
    elif is_one_limit:
        yield _line("above", BLANK, f"it fails where {names[0]} is over this; or write below")
    else:
        sides = list(map(_in_rule, names))
        example = f"{sides[0]} > {sides[-1]}" if len(sides) > 1 else f"{sides[0]} < 100"
        yield _line("when", BLANK, f"a rule such as \"{example}\"; join several with 'or'")
    if "beta" in goal:
        yield _line("beta", goal["beta"], "the least acceptable reliability index")
    elif goal:
        yield _line("target", goal["target"], "the largest acceptable Pf")
    else:
        yield _line("target", BLANK, "the largest acceptable Pf, such as 1e-6; or write beta = 3.8")
    yield "# " + _line("judge_by", "mean", "as the Eurocodes do; by default, the 95% bound")
    yield "# For several limit states, head each with [[requirements]], and give it a name."


def _inputs(
    measured: dict[str, Quantity], unsimulated: Sequence[str], stated: Sequence[str]
) -> Iterator[str]:
    yield "[inputs]"
    if unsimulated:
        yield "# An input with simulated = false is for the rule alone. Delete it if not needed."
    if measured:
        yield "# These are learned from their measurements, which also weigh each list of families."
        yield "# No units are converted, so the tables, the solver and the rule must share theirs."
        yield "# Keep just one family if you can justify it: that narrows the bound."
    flags = {name: {"simulated": False} for name in unsimulated}
    for name, quantity in measured.items():
        is_positive = min(quantity.values, default=1) > 0
        families = [
            family for family in LEARNABLE if is_positive or family not in POSITIVE_FAMILIES
        ]
        yield _line(name, {"family": families, **flags.get(name, {})}, quantity.unit)
    if stated:
        yield "# These have no measurements. Say how each scatters in service, not among the runs."
        yield "# A lognormal or a gumbel takes mean and sd too; a weibull takes shape and scale."
        yield "# In place of sd you can give cv, as a share of the mean."
    for name in stated:
        yield _line(name, {"family": "normal", "mean": BLANK, "sd": BLANK, **flags.get(name, {})})


def _parameters(values: Mapping[str, float], runs: Sheet | None) -> Iterator[str]:
    """A parameter that varies among the runs gets their range, widened to take in its value."""
    if not values:
        yield "# A number that is set, and does not scatter, goes under [parameters], as"
        yield "# wall = { value = 4, range = [2.5, 6] }. A formula goes under [derived]."
        return
    yield "[parameters]"
    in_runs = {quantity.name: quantity.values for quantity in (runs.quantities() if runs else [])}
    for name, value in values.items():
        if reached := in_runs.get(name):
            ends = [min(value, *reached), max(value, *reached)]
            yield _line(name, {"value": value, "range": ends})
        else:
            yield _line(
                name, value, f"to sweep it, write {{ value = {value:g}, range = [low, high] }}"
            )
    yield '# To find the cheapest values that pass, add [design], with choose = ["…"] and'
    yield '# minimise = "…".'


def _signatories() -> Iterator[str]:
    yield "# For the calculation note. These must stay above the first [table]."
    yield from (f"# {_line(key, '…')}" for key in ("title", "author", "checker", "intended_use"))


def _further_keys(outputs: Sequence[str]) -> Iterator[str]:
    yield '# An input or a parameter may have unit = "…", description = "…" and source = "…". An'
    yield "# output has them under [outputs]. For partial factors, give characteristic = 0.05."
    yield "# Your reasons for each assumption go under [justify]. A result names their keys."
    if outputs:
        yield "# Physical tests go under [model_error.OUTPUT], with file, measured and predicted."


def _in_rule(name: str) -> str:
    return name if name.isidentifier() else f"`{name}`"


def _file(sheet: Sheet, folder: Path) -> Iterator[str]:
    yield _line("file", _relative(Path(sheet.keys.file), folder))
    if sheet.keys.sheet:
        yield _line("sheet", sheet.keys.sheet)


def _relative(path: Path, folder: Path) -> str:
    return Path(os.path.relpath(path.absolute(), folder.resolve())).as_posix()


def _line(key: str, value: object, comment: str = "") -> str:
    """One line of TOML, escaped so that the user's text cannot break out of a string or comment."""
    words = "".join(letter if letter.isprintable() else " " for letter in comment)
    return f"{_key(key)} = {_toml(value)}" + (f"   # {words}" if words else "")


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _toml(name)


def _toml(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(_line(key, entry) for key, entry in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
