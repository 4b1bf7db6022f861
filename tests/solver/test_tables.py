"""Columns of tables, in the layouts that solvers write."""

import tracemalloc

import numpy as np
import pytest

from bayes_pf import InputError
from bayes_pf.solver.job import ProcessEnd
from bayes_pf.solver.keys import Simulator
from bayes_pf.solver.logs import end_of_log
from bayes_pf.solver.readers import patterns, text
from bayes_pf.solver.readers.printed import Unreadable, split_touching
from bayes_pf.solver.readers.series import has_settled
from bayes_pf.solver.readout import Reader
from tests.solver.printouts import (
    ABAQUS,
    CALCULIX_DAT,
    CALCULIX_FRD,
    CALCULIX_MODES,
    CALCULIX_SHELL,
    NASTRAN,
    NODOUT,
    OPENFOAM,
)
from tests.solver.reading import read, series

INTERRUPTED = "time sway\n0.1 1\nWARNING: the step is halved\n0.2 5\n0.3 2\n"


@pytest.mark.parametrize(
    ("content", "keys", "value"),
    [
        (CALCULIX_DAT, {"after": "displacements.*TIP", "column": 3, "take": "min"}, -0.7),
        (CALCULIX_DAT, {"after": "displacements.*TIP", "column": 3}, -0.5),
        (CALCULIX_DAT, {"column": "vy", "pattern": "^ +579 ", "take": "max_abs"}, 0.6),
        (CALCULIX_DAT, {"after": "displacements", "pattern": r"579 +\S+ +(\S+)"}, -0.6),
        (CALCULIX_FRD, {"after": "-4  DISP", "column": 4, "take": "min"}, -0.625),
        (CALCULIX_FRD, {"pattern": r"^ -1 +585 +\S+ +(\S+)"}, -0.625),
        (ABAQUS, {"after": "NODE SET TIP", "column": "U2", "take": "min"}, -0.025),
        (ABAQUS, {"after": "NODE SET TIP", "column": 3, "take": "first"}, -0.025),
        (NASTRAN, {"after": "D I S P L A C E M E N T", "column": "T3"}, -0.0375),
        (NASTRAN, {"after": "D I S P L A C E M E N T", "column": 3, "take": "max"}, 0.001),
        (NODOUT, {"column": "y-disp", "take": "min"}, -0.4),
        (NODOUT, {"after": "nodal point +x-disp", "column": 3, "take": "max"}, 0.2),
        (OPENFOAM, {"column": "Cd"}, 1.25),
        ("# Time force\n0.1\t((1 2 3) (4 5 6))\n", {"column": 6}, 5),
        (INTERRUPTED, {"column": "sway", "take": "max"}, 5),
        (INTERRUPTED, {"column": 2, "take": "max"}, 5),
        ("time sway\n0.1 1\n0.2 -5\n", {"pattern": r"^\S+ (\S+)$", "take": "max_abs"}, 5),
        ('member,"Stress, peak [MPa]"\nB 1,12.5\nB 2,3\n', {"column": "stress, peak"}, 3),
        ("t,u\ns,mm\n1,2.5\n2,3.5\nmax,9\n", {"column": "u"}, 3.5),
        ("t;u\r\n0,5;2,5\r\n1,0;3,5\r\n".encode("utf-8-sig"), {"column": "u"}, 3.5),
        ("| t | u |\n|---|---|\n| 1 | 2.5D+00 |\n", {"column": 2}, 2.5),
        ("member force stress\nB1 12.0 3.5\nB2 9.0 2.5\n", {"column": 3, "take": "max"}, 3.5),
        ("time (s) sway (mm)\n1 2.5\n", {"column": "sway"}, 2.5),
        ("       71.2500+1-2.500-11.5000-1\n", {"column": 3}, -0.25),
        ("    1.2500-1234.567812345.6789\n", {"column": 3}, 12345.6789),
        ("noise\nRESULT 1 2.5\nRESULT 2 4.5\n3 9\n", {"pattern": "^RESULT", "column": 3}, 4.5),
        ("1 1.5E+00\n2 2.5E+00", {"column": 2}, 2.5),
        ("1 1.5 7\n2 2.5 7", {"column": 2}, 2.5),
        ("2.5", {"column": 1}, 2.5),
        ("stress\n  2.5\n", {"pattern": r"stress\n\s*(\S+)"}, 2.5),
        ("case1-0.5 12.5\n", {"pattern": r"^\S+ +(\S+)"}, 12.5),
        (CALCULIX_SHELL, {"after": "stresses", "column": "sxx"}, -210),
        (CALCULIX_SHELL, {"after": "displacements", "column": "vz", "take": "min"}, -0.5),
        (CALCULIX_MODES, {"after": "E I G E N V A L U E", "column": 4, "take": "first"}, 2276.8),
        ("n u\n7 1.0E+00\n7-9.0E+00\n", {"column": "u", "pattern": "^7 "}, -9),
        ("n u v\n1 1.0 0\n9 S\n2 3.0 0\n", {"column": "u", "pattern": " 0$"}, 3),
        ("n s\n1 9.0  <- too high, see\n2 9.5 !\n3 1.0\n", {"column": 2, "take": "max"}, 9.5),
        ("n s\n1 1.0\n2 9.0  <- too high, see\n3 1.0\n", {"column": "s", "take": "max"}, 9),
        ("n,s\n1,1.0\n2A,9.0\n3,1.0\n", {"column": "s", "take": "max"}, 9),
        (" kinetic energy.................   5.0E+03\n", {"pattern": r"gy\.+\s+(\S+)"}, 5000),
        ('"cd-rfile"\n("Time Step" "cd" "flow-time")\n1 0.5 0.1\n', {"column": "cd"}, 0.5),
        ("# Time\t(total_x total_y)\n1\t(1.5 2.5)\n", {"column": "total_x"}, 1.5),
        ("NAME NODE STEP INST DY\ntip N2 1 0.5 -0.2\n", {"column": "DY"}, -0.2),
    ],
)
def test_the_right_value_is_read(content, keys, value):
    assert read(content, **keys) == value


@pytest.mark.parametrize(
    ("content", "keys", "words"),
    [
        ("1 2.5\n2 1", {"column": 2}, "may be cut short"),
        ("1 2.5 0\n2 3.", {"column": 2}, "may be cut short"),
        ("1 2.5\n2 -", {"column": 2, "take": "max"}, "may be cut short"),
        ("1 2.5\n2 1", {"pattern": r"^\S+ (\S+)$"}, "may be cut short"),
        ("step 1 s = 2.5\nstep 2 s", {"pattern": r"s = (\S+)"}, "may be cut short"),
        ("1 2.5 7\n2 9\n", {"column": 2}, "has 2 columns"),
        ("1 2.5\n2 nan\n3 1\n", {"column": 2, "take": "max"}, "is nan"),
        ("1 2.5\n2 ******\n3 1\n", {"column": 2, "take": "max"}, "not a number"),
        ("1 2.5 3.5\n2****** 3.5******\n", {"column": 2}, "cannot be split"),
        ("1 2.5\n2 diverged\n", {"column": 2}, "'2 diverged', has 1 column"),
        ("1,2.5\n2,\n", {"column": 2}, "not a number"),
        ("n,s\nA,1.0\nB,\nC,3.0\n", {"column": "s", "take": "max"}, "not a number"),
        ("n,s\nA,1.0\nB,#DIV/0!\n", {"column": "s", "take": "max"}, "not a number"),
        ("n s\nA 1.0\nB N/A\n", {"column": "s", "take": "max"}, "not a number"),
        ("n s\nA 1.0\nB N/A\n", {"pattern": r"^\w (\S+)", "take": "max"}, "not a number"),
        ("n f s\nweb 1.0 1.0\nend post 3.0 9.0\n", {"column": "s"}, "has 4 columns"),
        ("1 2.5 7.5 L\n2 OR 2.5 7.5\n", {"column": 3}, "has 4 columns"),
        ("0,1 2,5\n", {"column": 3}, "cannot be split"),
        ("1 1.5E+00************ 3.0\n", {"column": 3}, "cannot be split"),
        ("1 1.5E+00************ 3.0\n", {"pattern": r"^1 +\S+ +(\S+)"}, "may be two"),
        ("7 -2.500-11.2500+1 3.0\n", {"pattern": r"^7 +\S+ +(\S+)"}, "may be two"),
        (" 3    1.0000\n 410000.0000\n", {"pattern": r"^ *\d+ +(\S+)"}, "misses"),
        ("t v\n6.u 895.4\n8.u 1.19K\n9.u 7.0\n", {"column": "v", "take": "max"}, "not a number"),
        ("u\n3 1.0 1.0\nWARNING: x\n4 9.0\n", {"after": "^u", "column": 2}, "has 2 columns"),
        ("1\t\t2.5\t3.5\n", {"column": 3}, "two tabs"),
        ("s = 1.5\ns = -9\ns = 2\n", {"pattern": r"s = ([\d.]+)", "take": "min"}, "misses"),
        ("s = 1.5\ns = failed\ns = 2\n", {"pattern": r"s = (\S+)", "take": "max"}, "not a number"),
        ("s =\n12 iterations\n", {"pattern": r"s =\s*(\S+)"}, "past the end"),
        ("7 1.5\n8 2.5 3.5\n", {"pattern": r"^7\s+\S+\s+\S+\s+(\S+)"}, "past the end"),
        ("1 2\nforces\n1 2 3\n", {"column": 2}, "after must say"),
        ("t u\n2 1\nsome other table\n1 9\n", {"column": "u"}, "after must say"),
        ("t u\n1 2\n", {"column": "v"}, "no column is named 'v', among t and u"),
        ("t u u\n1 2 3\n", {"column": "u"}, "2 columns are named"),
        ("t u v\n1 2 3\n\nt u v\n0 3\n", {"column": "u"}, "do not fit"),
        ("t u v\n1 2 3\n\nt u v\n2 3\n", {"column": "u"}, "has 2 columns"),
        ("sway\n1 2\n\nsway\n", {"after": "sway", "column": 2}, "no block"),
        ("sway\nrotations\n1 2\n", {"after": "sway", "column": 2}, "no block"),
        (
            "u for set A at 1.0\n\nf for set A at 1.0\n\n1 2\n",
            {"after": "^u", "column": 2},
            "no block",
        ),
        ("u\n6 0\n7 1\n\nu\n6 2\n", {"after": "^u", "column": 2, "pattern": "^7"}, "no row"),
        ({"1.out": "1 2\n", "2.out": ""}, {"file": "*.out", "column": 2}, "in 2.out"),
        ({}, {"file": "*.out", "column": 2}, r"wrote no \*\.out"),
    ],
)
def test_a_value_that_is_in_doubt_is_not_read(content, keys, words):
    with pytest.raises(Unreadable, match=words):
        read(content, **keys)


def steps(first, last):
    return "".join(f"{step} {step / 10}\n" for step in range(first, last + 1))


@pytest.mark.parametrize("reading", [{"column": 2}, {"pattern": r"^\d+ (\S+)"}])
@pytest.mark.parametrize(
    ("name", "rows", "gap", "then", "goes_on"),
    [
        ("node", 2, "\f\nnode u\n-----\n", 7, True),
        ("node", 2, "PAGE TWO\nRESULTS\nnode u\n", 7, True),
        ("node", 2, "WARNING: a bond is long\n  its atoms are 3 and 4\n", 7, True),
        ("node", 2, ":   :\n", 7, True),
        ("node", 6, "\n", 7, True),
        ("step", 6, "writing a restart file\n", 7, True),
        ("node", 2, "\n", 3, False),
        ("node", 6, "------\n", 21, False),
        ("node", 6, "reactions\n", 7, False),
        ("step", 6, "unloading\nstep u\n", 7, False),
        ("node", 6, "\f\nnode u\n", 1, False),
        ("step", 6, "a second stage\nstep energy\n", 7, False),
        ("step", 6, "WARNING: a new style\nstep energy\n", 7, False),
        ("step", 6, "a second stage\n6 0.6\n", 7, False),
    ],
)
def test_a_table_goes_on_after_a_page_or_a_message(reading, name, rows, gap, then, goes_on):
    content = f"RESULTS\n{name} u\n{steps(1, rows)}{gap}{steps(then, then + 1)}"
    assert read(content, after="RESULTS", **reading) == (then + 1 if goes_on else rows) / 10


def test_a_row_is_picked_from_whichever_page_has_it():
    pages = "".join(f"RESULTS\nnode u\n{steps(first, first + 1)}A PAGE\n" for first in (1, 3, 5))
    assert read(pages, after="RESULTS", column="u", pattern="^3 ") == 0.3


def test_a_last_line_that_never_has_an_end_can_be_allowed():
    assert read("a = 1\nb = 2.5", pattern=r"b = (\S+)", allow=["^b = "]) == 2.5


@pytest.mark.parametrize(("take", "value"), [("last", 4), ("first", 1), ("max", 9)])
def test_the_files_of_a_wildcard_come_in_natural_order(take, value):
    times = {"0": 1, "0.25": 2, "0.5": 9, "9": 3, "10": 4}
    files = {f"post/{time}/c.dat": f"# t Cd\n{time} {x}\n" for time, x in times.items()}
    found = series(files, file="post/*/c.dat", column="Cd", take=take)
    assert (found.value, found.matches, found.lowest, found.highest) == (value, 5, 1, 9)


def test_numbers_that_could_be_split_in_two_ways_are_not_split():
    assert split_touching("1.25-11.500000", 16) is None
    assert split_touching("1234.56781234567.89", 20) is None


@pytest.mark.parametrize(
    ("history", "is_settled"),
    [
        ([130, 104, 100.3, 100.01, 100], True),
        (100 + 60 * np.exp(-np.arange(40) / 4) * np.sin(np.arange(40)), True),
        ([7, 7], True),
        ([10, 0.02], False),
        ([0, 5, 9, 0, 0], False),
        ([1, 9, 3, 3], False),
        (np.sin(np.linspace(0, 3, 10_000)), False),
        ([*np.linspace(0, 9, 50), *[2] * 50], False),
    ],
)
def test_only_a_history_that_closes_in_on_its_end_has_settled(history, is_settled):
    assert has_settled(np.array(history, float)) == is_settled


@pytest.mark.parametrize(
    ("names", "scale", "value", "is_settled"),
    [
        ("iteration", 1, lambda i: 1 + np.exp(-i / 9) * np.sin(i / 3), True),
        ("time", 0.1, lambda i: 1 + np.exp(-i / 9) * np.sin(i / 3), False),
        ("step", 1, lambda i: 1 - np.exp(-i / 9) * np.cos(i / 3), False),
        ("time", 0.1, lambda i: 1 + np.exp(-i / 9), True),
        ("radius", 0.1, lambda i: 1 + np.exp(-i / 9), False),
    ],
)
def test_a_response_that_overshoots_and_a_profile_have_not_settled(names, scale, value, is_settled):
    rows = "".join(f"{i * scale} {value(i)}\n" for i in range(100))
    assert series(f"{names} u\n{rows}", column="u").has_settled == is_settled


@pytest.mark.parametrize(
    "keys",
    [
        {"pattern": r"TIP and time +\S+\s+\d+ +\S+ +(\S+)", "take": "min"},
        {"pattern": r"(?s)forces.*580 +\S+ +(\S+)"},
        {"after": "displacements", "column": 3, "take": "max"},
    ],
)
@pytest.mark.parametrize("size", [80, 97, 250])
def test_the_size_of_the_parts_in_which_a_file_is_read_changes_nothing(monkeypatch, keys, size):
    whole = series(CALCULIX_DAT * 5, **keys)
    monkeypatch.setattr(text, "_WINDOW", size)
    assert series(CALCULIX_DAT * 5, **keys) == whole


def test_a_large_file_needs_little_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "_WINDOW", 2**16)
    (tmp_path / "bayes-pf.log").write_text("σ\n" + "iteration 12 of many\n" * 10**6 + "s = 7\n")
    outputs = {"s": {"pattern": r"s = (\S+)"}}
    keys = Simulator(command=["x"], templates=["t"], forbid=["FATAL"], outputs=outputs)
    tracemalloc.start()
    readout, end = Reader(keys, ["s"]).read(tmp_path, ProcessEnd(0), ["s"]), end_of_log(tmp_path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (readout.values, readout.outputs["s"].line, end[-5:]) == ({"s": 7}, 10**6 + 2, "s = 7")
    assert peak < (tmp_path / "bayes-pf.log").stat().st_size / 5


def test_a_pattern_that_would_never_end_is_stopped_and_named(monkeypatch):
    monkeypatch.setattr(patterns, "_SECONDS", 0.2)
    with pytest.raises(InputError, match=r"the pattern '\^\(\?:a\|aa\)\+.*still searching"):
        read("a" * 80 + "! = x\n", pattern=r"^(?:a|aa)+ = (\S+)")
    assert read("Solver finished all the steps\nmax s = 9\n", pattern=r"^(?:\w+ ?)+= (\S+)") == 9
