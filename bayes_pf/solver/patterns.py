"""A user's pattern, made to match also the lines that she meant and did not foresee."""

import re

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[ed][-+]?\d+|[-+]\d{3}(?![\d.]))?"
_FAULT = r"[-+]?(?:\d\.\#[a-z]+\d*|\b(?:nan[qs]?|inf|infinity)\b(?:\(\w*\))?)|\*{3,}"
_VALUE = rf"(?>(?i:{_FAULT}|{_NUMBER}))"
# An escape, a set of characters with how often it comes, or the opening of a group that captures.
_PART = re.compile(r"\\.|(?P<set>\[\^?\]?(?:\\.|[^\]])*\])(?P<times>[+*]?)|\((?!\?)|\(\?P<\w+>")
_AFTER_LABEL = re.compile(r"(?<=[=:])(?<!\?[=:])(?<!\?<=)(?:(?: |\\[ st]|\[ \\t\])[+*]?)*\Z")


def loosened(pattern: str) -> str:
    """Any number or fault may stand where it has a number, and any word after its label."""
    pattern = _PART.sub(_with_any_value, pattern)
    opening = next(part for part in _PART.finditer(pattern) if part[0].startswith("("))
    before, taken = pattern[: opening.start()], _VALUE
    if space := _AFTER_LABEL.search(before):
        before, taken = f"{before[: space.start()]}(?:{space[0]})?", r"\S+"
    return rf"{before}{opening[0]}[ \t]*{taken}|{pattern[opening.end() :]}"


def _with_any_value(part: re.Match[str]) -> str:
    r"""In place of a set such as [\d.]+, which stands for a decimal number."""
    takes = [bool(part["times"] and re.fullmatch(part["set"], letter)) for letter in "5.x "]
    if takes != [True, True, False, False]:
        return part[0]
    return rf"(?:[ \t]*{_VALUE}{'|' if part['times'] == '*' else ''})"
