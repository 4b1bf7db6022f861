"""Input decks with a {{placeholder}} for each number."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from bayes_pf.errors import InputError, shortened, suggest

USUAL_STYLE = ".10g"
# Some solvers read only this many characters of a number, and so take 1.234567890123456e+05 for
# 1.234567890123456e+0.
SAFE_LENGTH = 20

_PLACEHOLDER = re.compile(r"\{\{(?!\{)(?P<inside>[^{}\r\n]*)\}\}")
# Literal braces, escaped as in Jinja: {{"{{"}}.
_BRACES = re.compile(r"""\{\{ *(["'])(?P<braces>\{\{|\}\})\1 *\}\}""")
_FILLED = re.compile(rf"{_BRACES.pattern}|{_PLACEHOLDER.pattern}")
_NESTED_LIST = re.compile(r"\{(?:\{[^{}]*\}\s*){2,}\}")  # as in Tcl
_LINE = re.compile(r"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+")
_STYLE = re.compile(r"%?(?P<point>#?)(?P<width>[1-9]\d?)?(?P<digits>(?:\.\d\d?)?[eEfgG])?")
_HOW_TO_ESCAPE = 'For two braces that are no placeholder, write {{"{{"}}.'


class Placeholder(NamedTuple):
    name: str
    style: str  # a `format` spec without the width; if empty, as many digits as fit are written
    width: int  # 0 if none was given
    place: str  # its file and line
    line: str  # the text of that line

    def text(self, value: float) -> str:
        most = self.width or SAFE_LENGTH
        for text in [format(value, self.style)] if self.style else _as_real(value):
            if len(text) <= most:
                return text.rjust(self.width)
        remedy = "Give it a larger width, or fewer digits."
        if not self.width:
            remedy = "Some solvers would silently cut it short. Give it fewer digits, or a width."
        raise InputError(
            f"{self.place}: '{self.name}' would be written as {text}, which does not fit in {most} "
            f"characters. {remedy}"
        )


def _as_real(value: float) -> Iterator[str]:
    """Ways to write the value, from ten significant digits down to three.

    Each has a decimal point, or a solver may take it for an integer.
    """
    for digits in range(10, 2, -1):
        mantissa, letter, exponent = format(value, f".{digits}g").partition("e")
        if "." not in mantissa:
            yield f"{mantissa}.0{letter}{exponent}"  # JSON and TOML want a digit after the point
            mantissa += "."
        yield f"{mantissa}{letter}{exponent}"
        if letter:
            yield f"{mantissa}e{int(exponent)}"


@dataclass(frozen=True)
class Template:
    texts: Sequence[str]  # one before each placeholder, and one after the last
    placeholders: Sequence[Placeholder]

    @classmethod
    def parse(cls, content: bytes, source: object, names: Sequence[str]) -> "Template":
        """Find the placeholders. All other bytes are kept, whatever the encoding and line ends."""
        if b"\0" in content:
            raise InputError(f"{source}: a template must be plain text. Save it as UTF-8.")
        text = content.decode("utf-8", "surrogateescape")
        _refuse_stray_braces(text, source, names)
        texts = []
        placeholders = []
        pieces = []
        for number, line in enumerate(_LINE.findall(text), 1):
            end = 0
            for match in _FILLED.finditer(line):
                pieces += [line[end : match.start()], match["braces"] or ""]
                end = match.end()
                if not match["braces"]:
                    place = f"{source}, line {number}"
                    placeholders.append(_placeholder(match["inside"], place, line, names))
                    texts.append("".join(pieces))
                    pieces = []
            pieces.append(line[end:])
        return cls([*texts, "".join(pieces)], placeholders)

    def filled(self, values: Mapping[str, float]) -> bytes:
        numbers = [placeholder.text(values[placeholder.name]) for placeholder in self.placeholders]
        pieces = (text + number for text, number in zip(self.texts, [*numbers, ""], strict=True))
        return "".join(pieces).encode("utf-8", "surrogateescape")


def as_written(value: float, placeholders: Sequence[Placeholder]) -> float:
    """The one number that the solver reads from all of an input's placeholders."""
    for placeholder in placeholders:
        value = float(placeholder.text(value))
    for placeholder in placeholders:
        if float(placeholder.text(value)) != value:
            raise InputError(
                f"{placeholder.place}: '{placeholder.name}' would be written as "
                f"{placeholder.text(value).strip()} here, and as {value!r} elsewhere. Give it one "
                "format throughout."
            )
    return value


def _refuse_stray_braces(text: str, source: object, names: Sequence[str]) -> None:
    """Refuse what looks like a mistyped placeholder, which would reach the solver unfilled."""
    an_input = rf"\{{ *(?:{'|'.join(map(re.escape, names))})(?::[^{{}}\s]*)? *\}}"

    def blanked(match: re.Match[str]) -> str:
        return " " * len(match[0])

    rest = _FILLED.sub(blanked, text)
    rest = _NESTED_LIST.sub(lambda x: x[0] if re.search(an_input, x[0]) else blanked(x), rest)
    if stray := re.search(rf'\{{\{{(?! *[-\d"{{])|{an_input}\}}', rest):
        shown = shortened(text[stray.start() :].splitlines()[0], 30)
        number = len(_LINE.findall(text, 0, stray.start() + 1))
        raise InputError(
            f"{source}, line {number}: '{shown}' would be left unfilled. Write a placeholder as "
            f"{{{{name}}}}, or as {{{{name:10.4g}}}}. {_HOW_TO_ESCAPE}"
        )


def placeholder_names(content: bytes) -> list[str]:
    """The distinct names in a file's placeholders. A file that is not plain text has none."""
    text = "" if b"\0" in content else content.decode("utf-8", "replace")
    insides = (inside.partition(":")[0].strip() for inside in _PLACEHOLDER.findall(text))
    return list(dict.fromkeys(name for name in insides if re.match(r"[^\W\d]", name)))


def _placeholder(inside: str, place: str, line: str, names: Sequence[str]) -> Placeholder:
    name = inside.strip()
    style = ""
    if name not in names and ":" in name:
        name, style = map(str.strip, name.rsplit(":", 1))
    if name not in names:
        raise InputError(
            f"{place}: '{{{{{shortened(inside, 40)}}}}}' names no simulated input, so nothing "
            f"would fill it. {suggest(name, names)} {_HOW_TO_ESCAPE}"
        )
    if not (parts := _STYLE.fullmatch(style)):
        raise InputError(
            f"{place}: '{style}' is no format of a number. Give a width, digits or both, as in "
            f"{{{{{name}:10}}}} or {{{{{name}:10.4g}}}}."
        )
    digits = parts["point"] + parts["digits"] if parts["digits"] else ""
    return Placeholder(name, digits, int(parts["width"] or 0), place, line)
