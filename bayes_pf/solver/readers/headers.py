"""The line of names over a solver's table, and the column under each name."""

import re

from bayes_pf.solver.readers.cells import Cells, is_value, spans_of, split_at

_COMMENT_MARK = re.compile(r"\s*(?:[#%!$]+|//)")
_APART = re.compile(r"\S+(?: \S+)*")  # names may have single spaces in them
_SINGLE_WORDS = re.compile(r'"[^"]*"|\S+(?: +[(\[][^()\[\]]*[)\]](?!\S))?')  # with any unit
_QUOTED_IN_BRACKETS = re.compile(r'\s*\((".*")\)\s*')  # as Fluent writes them
_LIST_IN_BRACKETS = re.compile(r"\(([^()]+,[^()]+)\) ?for set ")


def is_comment(line: str) -> bool:
    return bool(_COMMENT_MARK.match(line))


def names_over(header: str, row: str, cells: Cells) -> list[str] | None:
    """A name, perhaps empty, for each cell of the row; None if `header` does not fit the row."""
    if mark := _COMMENT_MARK.match(header):
        header = " " * mark.end() + header[mark.end() :]
    if bracketed := _QUOTED_IN_BRACKETS.fullmatch(header):
        header = bracketed[1]
    delimited = split_at(header, cells.delimiter) if cells.delimiter else []
    for names in (
        delimited,
        _listed(header, cells),
        _APART.findall(header),
        _aligned(header, row, cells),
        _SINGLE_WORDS.findall(header),
    ):
        if len(names) == len(cells.texts) and not all(map(is_value, names)):
            return [_unwrapped(name) for name in names]
    return None


def are_all_names(header: list[str] | None) -> bool:
    """Whether none is a number. A message that happens to fit the columns often has one."""
    return header is not None and not any(map(is_value, header))


def _unwrapped(name: str) -> str:
    """OpenFOAM puts brackets round the three names of a vector."""
    name = name.strip('" ')
    return name if name.count("(") == name.count(")") else name.strip("()")


def _listed(header: str, cells: Cells) -> list[str]:
    """The names that CalculiX lists in brackets. Its node numbers and any last label have none."""
    brackets = _LIST_IN_BRACKETS.search(header)
    if not brackets:
        return []
    names = brackets[1].split(",")
    if len(names) == cells.width - 1 and cells.texts[0].isdigit():
        names.insert(0, "")
    return names + [""] * (len(cells.texts) - cells.width)


def _aligned(header: str, row: str, cells: Cells) -> list[str]:
    """Match names to cells by their position on the line.

    Empty if a name lies over two cells, or if a cell other than the first or a remark has no name.
    """
    if "  " not in row or "\t" in row + header or cells.delimiter:
        return []
    spans = spans_of(row, cells)
    names = [""] * len(spans)
    for name in _APART.finditer(header):
        under = [
            column
            for column, span in enumerate(spans)
            if span.start < name.end() and name.start() < span.stop
        ]
        if len(under) > 1 or (under and names[under[0]]):
            return []
        if under:
            names[under[0]] = name[0]
    return names if all(names[1 : cells.width]) and sum(map(bool, names)) > 1 else []
