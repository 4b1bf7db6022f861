"""Input decks with a {{placeholder}} for each number."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from bayes_pf.errors import InputError, shortened, suggest

USUAL_STYLE = ".10g"
# Some solvers read no further, and take 1.234567890123456e+05 for 1.234567890123456e+0.
SAFE_LENGTH = 20

_PLACEHOLDER = re.compile(r"\{\{(?!\{)([^{}\r\n]*)\}\}")
_LINE_END = r"\r\n?|\n"
_STYLE = re.compile(r"%?(?P<point>#?)(?P<width>[1-9]\d?)?(?P<digits>(?:\.\d\d?)?[eEfgG])?")


class Placeholder(NamedTuple):
    name: str
    style: str  # of Python's `format`, without the width; empty for as many digits as fit
    width: int  # 0 if none was given
    place: str  # its file and line
    before: str  # the text on that line, up to it

    def text(self, value: float) -> str:
        most = self.width or SAFE_LENGTH
        for style in [self.style] if self.style else [f".{n}g" for n in range(10, 2, -1)]:
            if len(text := format(value, style)) <= most:
                return text.rjust(self.width)
        remedy = "Give it a larger width, or fewer digits."
        if not self.width:
            remedy = "Some solvers would silently cut it short. Give it fewer digits, or a width."
        raise InputError(
            f"{self.place}: '{self.name}' would be written as {text}, which does not fit in {most} "
            f"characters. {remedy}"
        )


@dataclass(frozen=True)
class Template:
    texts: Sequence[str]  # one before each placeholder, and one after the last
    placeholders: Sequence[Placeholder]

    @classmethod
    def parse(cls, content: bytes, source: object, names: Sequence[str]) -> "Template":
        """Every other byte is kept as it is, whatever the file's encoding and line ends."""
        if b"\0" in content:
            raise InputError(f"{source}: a template must be plain text. Save it as UTF-8.")
        text = content.decode("utf-8", "surrogateescape")
        # The braces of a placeholder that is mistyped would reach the solver.
        blanked = _PLACEHOLDER.sub(lambda match: " " * len(match[0]), text)
        alone = "|".join(rf"\{{ *{re.escape(name)}(?::[^{{}}\s]*)? *\}}\}}" for name in names)
        if stray := re.search(rf'\{{\{{(?! *[-\d"{{])|{alone}', blanked):
            line = shortened(text[stray.start() :].splitlines()[0], 30)
            raise InputError(
                f"{_place(source, text, stray.start())}: '{line}' would be left unfilled. Write a "
                "placeholder as {{name}}, or as {{name:10.4g}}."
            )
        found = [_placeholder(match, source, names) for match in _PLACEHOLDER.finditer(text)]
        return cls(_PLACEHOLDER.split(text)[::2], found)

    def filled(self, values: Mapping[str, float]) -> bytes:
        numbers = [one.text(values[one.name]) for one in self.placeholders]
        pieces = (text + number for text, number in zip(self.texts, [*numbers, ""], strict=True))
        return "".join(pieces).encode("utf-8", "surrogateescape")


def as_written(value: float, placeholders: Sequence[Placeholder]) -> float:
    """The one number that the solver reads from all of an input's placeholders."""
    for one in placeholders:
        value = float(one.text(value))
    for one in placeholders:
        if float(one.text(value)) != value:
            raise InputError(
                f"{one.place}: '{one.name}' would be written as {one.text(value).strip()} here, "
                f"and as {value!r} elsewhere. Give it one format throughout."
            )
    return value


def _place(source: object, text: str, at: int) -> str:
    return f"{source}, line {1 + len(re.findall(_LINE_END, text[:at]))}"


def placeholder_names(content: bytes) -> list[str]:
    """Each once, without its format. A file that is not plain text has none."""
    text = "" if b"\0" in content else content.decode("utf-8", "replace")
    insides = (inside.partition(":")[0].strip() for inside in _PLACEHOLDER.findall(text))
    return list(dict.fromkeys(name for name in insides if re.match(r"[^\W\d]", name)))


def _placeholder(match: re.Match[str], source: object, names: Sequence[str]) -> Placeholder:
    inside, text, at = match[1], match.string, match.start()
    place, line_start = _place(source, text, at), 1 + max(text.rfind(x, 0, at) for x in "\r\n")
    name, style = inside.strip(), ""
    if name not in names and ":" in name:
        name, style = map(str.strip, name.rsplit(":", 1))
    if name not in names:
        raise InputError(
            f"{place}: '{{{{{shortened(inside, 40)}}}}}' names no simulated input, so nothing "
            f"would fill it. {suggest(name, names)}"
        )
    if not (parts := _STYLE.fullmatch(style)) or (parts["point"] and not parts["digits"]):
        raise InputError(
            f"{place}: '{style}' is no format of a number. Give a width, digits or both, as in "
            f"{{{{{name}:10}}}} or {{{{{name}:10.4g}}}}."
        )
    digits = parts["digits"] or ("" if parts["width"] else USUAL_STYLE)
    return Placeholder(
        name, parts["point"] + digits, int(parts["width"] or 0), place, text[line_start:at]
    )
