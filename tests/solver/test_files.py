import re
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bayes_pf import InputError
from bayes_pf.solver import dakota
from bayes_pf.solver.readers.printed import Unreadable, to_number
from bayes_pf.solver.templates import Template, as_written
from tests.solver.reading import last_number

NAMES = ["t", "wall thickness"]


def template(text):
    return Template.parse(text if isinstance(text, bytes) else text.encode(), "job.inp", NAMES)


@pytest.mark.parametrize(
    ("text", "value", "written"),
    [
        ("{{t}}", 210000.123456789, "210000.1235"),
        ("{{ t }}", -1.23456789012e-100, "-1.23456789e-100"),
        ("{{t:10.4g}}", 1 / 3, "    0.3333"),
        ("{{t:#8.3g}}", 200.0, "    200."),
        ("{{t:8}}", -210000.123, "-210000."),
        ("{{t:.3e}}", 2.0, "2.000e+00"),
        ("{x{{t}}}", 2.0, "{x2.0}"),
        ("{{{t}}, {{t}}}", 2.0, "{2.0, 2.0}"),
        ("{{t}}", 1e-5, "1.0e-05"),
        ("{{t:8}}", 2e11, " 2.0e+11"),
        ("{{t:#8}}", 2.03456e11, "2.035e11"),
        ("{{t:8}}", 123456789.0, "1.2346e8"),
        ("{{t:.0f}}", 12.0, "12"),
        ("set x {{disp 1} {force {{t}}}}", 2.5, "set x {{disp 1} {force 2.5}}"),
        ('{{"{{"}}t{{"}}"}} = {{t}}', 2.5, "{{t}} = 2.5"),
    ],
)
def test_numbers_are_written_in_their_format(text, value, written):
    assert template(text).filled({"t": value}).decode() == written


def test_every_other_byte_is_kept():
    deck = b"** St\xe4hl\r\n{{wall thickness}}\r\n"
    assert template(deck).filled({"wall thickness": 2}) == b"** St\xe4hl\r\n2.0\r\n"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("x\n{{tt}}", r"line 2: '{{tt}}' names no simulated input.*Did you mean 't'"),
        ("{{}}", "names no simulated input"),
        ("{{t}", "left unfilled"),
        ("{t}}", "left unfilled"),
        ("x\n{{t} {force 2}}", 'line 2: .*left unfilled.*write {{"{{"}}'),
        ("{{t:10.4x}}", "no format of a number"),
        ("{{t:6.4f}}", "does not fit in 6"),
        ("{{t:4}}", "does not fit in 4"),
        ("{{t:.15e}}", "does not fit in 20.*silently cut"),
        ("{{t}}".encode("utf-16"), "plain text"),
    ],
)
def test_a_template_that_cannot_be_filled_is_refused(text, words):
    with pytest.raises(InputError, match=words):
        template(text).filled({"t": 210000.5})


@given(
    st.floats(-1e6, 1e6),
    st.lists(st.sampled_from(["", ":12", ":14.5e", ":11.3g", ":14.2f"]), min_size=1, max_size=3),
)
def test_the_value_recorded_is_the_one_that_the_solver_reads_everywhere(value, styles):
    deck = template(" ".join("{{t" + style + "}}" for style in styles))
    recorded = as_written(value, deck.placeholders)
    assert {float(word) for word in deck.filled({"t": recorded}).split()} == {recorded}
    assert recorded == pytest.approx(value, rel=0.01, abs=0.01)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1.5D+03", 1500),
        ("-.5", -0.5),
        ("1.0-100", 1e-100),
        ("2.,", 2),
        ("1.25+1", 12.5),
        ("-.5-2", -0.005),
    ],
)
def test_numbers_are_read_as_solvers_print_them(text, value):
    assert to_number(text) == value


@pytest.mark.parametrize(
    ("pattern", "text"),
    [
        (r"s = (\S+)", "s = ********"),
        (r"s = (\S+)", "s = 1,5"),
        (r"s = (\S+)", "s = 0.1\ns = -Inf"),
        (r"s ([\d.]+)", "s 1.250+1"),
        (r"s = ([\d.]+)", "s = 1.5E+03"),
        (r"s = (\d+)", "s = 1.5"),
        (r"s.*?([\d.]+)", "s = -1.5"),
        (r"s.*(\d+)", "s = 125"),
        (r"s.*(\d\d)", "s = 1.2E+05"),
        (r"s.*([-+]?\d*\.?\d+[eE][-+]?\d+)", "s = 4.512E+02"),
        (r"s.*(\d*\.\d+)", "s = 451.25"),
        (r"s = ([\d.]+)", "s = 1,234.5"),
        (r"s = ([\d.]+)", "s = 4.7k"),
        (r"s = ([\d.]+)", "s = 1.#INF"),
        (r"s = (\d\.\d+E[-+]\d\d)", "s = 4.5E+002"),
        (r"s.*?(\d*\.\d+)", "s = -.25"),
        (r"([\d.]+) MPa", "1,234.5 MPa"),
        (r"([\d.]+) MPa", "s 412,5 MPa"),
    ],
)
def test_a_part_of_a_number_is_no_number(pattern, text):
    with pytest.raises(Unreadable):
        last_number(pattern, text)


@pytest.mark.parametrize(
    ("pattern", "text", "value"),
    [
        (r"^.{12}(.{12})", " 1.00000E+00-2.50000E-013.00000E+00", -0.25),
        (r"(.{11})$", " 1.00000E+00-2.50000E-013.00000E+00", 3),
        (r"[(]s\) (?:is|=) (?P<s>\d+)", "(s) = 4 and (s) is 5.", 5),
        (r"s = ([\d.]+)m", "s = 4.7m", 4.7),
        (r"s = ([\d.]+)", "s = 4.7mm", 4.7),
        (r"^7,([\d.]+)", "7,4.5,6.1", 4.5),
        (r"([\d.]+) MPa", "1.5,4.5 MPa", 4.5),
    ],
)
def test_a_whole_number_is_read_whatever_touches_it(pattern, text, value):
    assert last_number(pattern, text) == value


@pytest.mark.parametrize(
    ("pattern", "earlier", "last"),
    [
        (r"s = ([\d.]+)", "s = 0.4", "s = -0.3"),
        (r"s = ([\d.]+)", "s = 0.4", "s = ******"),
        (r"s = ([-\d.]+)", "s = 0.4", "s = Inf"),
        (r"s = ([-\d.e+]+)", "s = 0.4", "s = failed"),
        (r"s ([-\d.e+]+)", "s 0.4", "s NaNQ"),
        (r"s ([-\d.e+]+) mm", "s 0.4 mm", "s -nan(ind) mm"),
        (r"s = ([\d.]+) MPa", "s = 0.4 MPa", "s = 1.2E+03 MPa"),
        (r"s (\d+\.\d+) MPa", "s 0.4 MPa", "s 1200 MPa"),
        (r"s = +(\S+)", "s =   0.4", "s =1210.5"),
        (r"s = (\S+)", "s = 0.4", "s =  -3"),
        (r"(?s)step 2.*s:([\d.]+)", "step 2\ns:0.4", "s: 9"),
        (r"^ *\d+ +[-+.\dE]+ +([-+.\dE]+)", " 1 0.5 0.4", " 2 NaN NaN"),
        (r"^ *\d+ +[\d.]+ +(\S+)", " 1 0.5 0.4", " 2 -1E-3 900"),
    ],
)
def test_an_earlier_increment_never_passes_for_the_last(pattern, earlier, last):
    assert last_number(pattern, f"{earlier}\nJob finished in 3.5 s\n") == 0.4
    with pytest.raises(Unreadable, match=re.escape(" ".join(last.split()))):
        last_number(pattern, f"{earlier}\n{last}\nJob finished in 3.5 s\n")


@pytest.mark.parametrize(
    ("pattern", "text"),
    [
        (r"node 12 +([\d.]+)", "node 12 0.4\nnode 13 -7"),
        (r"stress\s+([\d.]+)", "stress 0.4\nstress analysis ended"),
        (r"max.* (\d+\.\d+)", "max 0.4 at node 12"),
        (r"s = (?=\d)(\S+)", "s = 0.4\ns = the stress"),
        (r"s = ([\d.]+) MPa", "s = 0.4 MPa\ns = 0.058 ksi"),
        (r"(?x) s \s* = \s* ([\d.]+)  # the stress", "s=0.4\nend"),
        (r"^(?:[-.\d]+ +){30}(\S+)", "1.5 " * 30 + "0.4\n" + "1.5 " * 29),
    ],
)
def test_a_later_line_of_another_kind_is_passed_over(pattern, text):
    assert last_number(pattern, text) == 0.4


@given(st.floats(-1e120, 1e120), st.sampled_from(["g", ".4e", ".3E", ".2f"]), st.data())
def test_any_part_of_a_number_is_refused_or_has_its_value(value, style, data):
    text = format(value, style)
    start = data.draw(st.integers(0, len(text) - 1))
    length = data.draw(st.integers(1, len(text) - start))
    with suppress(Unreadable):
        assert last_number(rf"s = .{{{start}}}(.{{{length}}})", f"s = {text}") == float(text)
    assert last_number(r"s = (\S+)", f"s = {text}") == float(text)


@pytest.mark.parametrize(
    "text",
    [
        "1 2",
        "1.0e0 f1\n2 f2\n",
        "1 y\n2",
        "2 z\n1 y",
        " 1 y\n 2 z\n[ 3 4 ]\n[[ 5 ]]",
        "1D0\n2.",
        "2 Z 1 Y",
    ],
)
def test_dakotas_results_are_read_in_order_or_by_label(text):
    assert dakota.results(text, ["y", "z"]) == [1, 2]


@pytest.mark.parametrize(
    "text", ["FAIL", " failed 1 2", "", "1", "1 2 3", "0 0 FAIL", "y 1 z 2", "2 z\n1"]
)
def test_dakotas_results_that_are_not_the_outputs_are_a_crash(text):
    with pytest.raises(Unreadable):
        dakota.results(text, ["y", "z"])
