"""Tables in random layouts: each value is read exactly, or else none is."""

from contextlib import suppress
from typing import NamedTuple

from hypothesis import given, settings
from hypothesis import strategies as st

from bayes_pf.solver.readers.printed import Unreadable
from tests.solver.reading import read

NAMES = ["ux", "uy", "uz", "sxx"]
TAKES = {
    "last": lambda values: values[-1],
    "first": lambda values: values[0],
    "max": max,
    "min": min,
    "max_abs": lambda values: max(map(abs, values)),
}


def nastran(value):
    """In 8 characters with no E, and its value as printed."""
    mantissa, exponent = f"{value:.{3 if value < 0 else 4}e}".split("e")
    return f"{mantissa}{int(exponent):+d}", float(f"{mantissa}e{exponent}")


def fortran(value):
    return f"{value:.6E}".replace("E", "D"), float(f"{value:.6E}")


def three_digit_exponent(value):
    mantissa, exponent = f"{value:.5E}".split("E")
    return f"{mantissa}E{int(exponent):+04d}", float(f"{value:.5E}")


def styled(style):
    return lambda value: (format(value, style), float(format(value, style)))


class Layout(NamedTuple):
    write: object
    width: int = 0
    delimiter: str = ""
    is_plain: bool = True  # whether nothing in it can be read in two ways


LAYOUTS = [
    Layout(styled(".6g"), delimiter=" "),
    Layout(styled(".4f"), delimiter=","),
    Layout(styled(".5e"), delimiter=", "),
    Layout(styled(".9g"), delimiter=";"),
    Layout(styled(".6e"), delimiter="\t"),
    Layout(styled(".5E"), 12),
    Layout(styled(".4E"), 16),
    Layout(fortran, 13),
    Layout(three_digit_exponent, 13),
    Layout(styled(".4f"), 11),
    Layout(styled(".5E"), 11, is_plain=False),
    Layout(styled(".4f"), 10, is_plain=False),
    Layout(nastran, 8, is_plain=False),
]
VALUES = st.tuples(st.sampled_from([1, -1]), st.floats(1, 9.9), st.integers(-3, 4)).map(
    lambda parts: parts[0] * parts[1] * 10.0 ** parts[2]
)
ROWS = st.lists(st.lists(VALUES, min_size=4, max_size=4), min_size=1, max_size=4)


def line(layout, cells):
    if layout.delimiter:
        return layout.delimiter.join(cells) + "\n"
    return (
        "".join(
            x.rjust(layout.width) if len(x) <= layout.width else "*" * layout.width for x in cells
        )
        + "\n"
    )


@st.composite
def tables(draw):
    """A file, the keys that read one column of it, and that column's values with their ends."""
    layout, place = draw(st.sampled_from(LAYOUTS)), draw(st.integers(0, 3))
    way = draw(st.sampled_from(["name", "number", "pattern"]))
    has_heading = draw(st.booleans())
    has_names = way == "name" or draw(st.booleans())
    text, values = "", []
    for step, rows in enumerate(draw(st.lists(ROWS, min_size=1, max_size=3 if has_heading else 1))):
        text += f"\n results at step {step}\n{draw(st.sampled_from(['', chr(10)]))}" * has_heading
        text += line(layout, ["node", *NAMES]) * has_names
        for node, row in enumerate(rows, 1):
            cells, printed = zip(*map(layout.write, row), strict=True)
            if node > 1:
                page = "\f\n" + line(layout, ["node", *NAMES]) if has_names else ""
                text += draw(st.sampled_from(["", "", page, " *WARNING: a poor element\n"]))
            text += line(layout, [str(node), *cells])
            values.append(printed[place])
        text += f"\n reactions\n{line(layout, ['9', *[layout.write(7e4)[0]] * 4])}" * has_heading
    keys = {"after": "results at"} if has_heading else {}
    if way == "pattern":
        gap = layout.delimiter.strip(" ") or " +"
        field = r"[^,;\s]+" if layout.delimiter.strip() else r"\S+"
        keys["pattern"] = rf"^ *\d+{gap} *" + f"{field}{gap} *" * place + f"({field})"
    else:
        keys["column"] = NAMES[place] if way == "name" else place + 2
    return text, keys, values, layout


@settings(max_examples=400)
@given(tables(), st.sampled_from(list(TAKES)), st.sampled_from(["\n", "\r\n"]))
def test_a_value_is_read_exactly_or_not_at_all(table, take, line_end):
    text, keys, values, layout = table
    try:
        value = read(text.replace("\n", line_end), take=take, **keys)
    except Unreadable:
        assert not layout.is_plain
    else:
        assert value == TAKES[take](values)


@settings(max_examples=400)
@given(tables(), st.data())
def test_a_file_that_is_cut_short_never_gives_a_part_of_a_number(table, data):
    text, keys, values, _ = table
    cut = text[: data.draw(st.integers(text.index("\n") + 1, len(text)))]
    with suppress(Unreadable):
        assert read(cut, **keys) in values
