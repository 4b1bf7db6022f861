"""The words by which a table says that a run did not finish, or that a value is not exact."""

import re
from collections import Counter
from collections.abc import Sequence

from bayes_pf.tables import numbers
from bayes_pf.tables.names import fold


def _any_of(*patterns: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![^\W\d])(?:{'|'.join(patterns)})(?![^\W\d])")


_YES = {"1", "true", "yes", "y", "t", "x"}
_NO = {"0", "false", "no", "n", "f"}
# Phrases that deny a fault, such as "no errors" or "errors: 0". "Run 0 failed" is not one.
_NEGATED = re.compile(
    r"(?<!run )(?<!case )(?<!design )(?<!specimen )\b(?:no|0|none|without|zero)\b(?! ?\d)[\w ]*"
    r"|\w+\s*[:=]\s*(?:0|none)\b"
)
_CAMEL_HUMP = re.compile(r"(?<=[A-Za-z][a-z])(?=[A-Z][a-z])")
_TITLE_FILLERS = _any_of("is|has|was|did|run(?! ?out)|solver|job|test|specimen|right|left|value")
_STATUS = _any_of("status|state|outcome|termination|(?:exit)?flag")

# "Crash" may be what is simulated, and "failure" may be the part's. So those nouns count only as a
# whole cell, or after a word such as "solver".
_CRASHED = _any_of(
    "failed|crashed|errors?|errored|abort(?:ed)?|diverg\\w+|killed|cancell?ed|fatal|terminated",
    r"time[d -]*out|incomplete|un(?:converged|successful)|non-?converged|invalid|e r r o r",
    r"seg(?:mentation )?fault|sig(?:segv|kill|term|fpe)|core dumped|traceback|out of memory",
    r"(?:solver|run|job|convergence) (?:crash|failure)|too many \w+|max\w* iterations",
    r"fehler\w*|abgebrochen|fehlgeschlagen|échec|erreur",
    r"^(?:fail|failure|crash|err|nok|pending|queued|running|out.of.date)$",
)
_NOT_DONE = _any_of(
    r"(?:not|no|never|didn't|partially) (?:\w+ )?"
    r"(?:converge\w*|finish\w*|complete\w*|succe\w+|achieved|run|ok|solved|valid)"
)
_DONE = _any_of(
    r"ok|succe\w+|done|complete\w*|finished|converged|cached|valid|up.to.date|pass(?:ed)?"
)
_NORMAL = _any_of("normal|n o r m a l|good")
_SAYS_RUN_IS_GOOD = re.compile(
    r"ok|succe\w+|conv(?:erged|ergence)?|valid|complete\w*|finished|solved"
)
_SAYS_RUN_IS_BAD = re.compile(
    r"fail(?:ed)?|crash(?:ed)?|errors?|abort(?:ed)?|diverged|time[d ]*out"
)
_EXIT_CODE = re.compile(r"(?:exit|return|error) ?(?:code|status)|exit|ierr")

_NOT_EXACT = _any_of(
    r"(?:right.|left.)?censor\w*|run.?outs?|suspen\w+|surviv\w+|unbroken|intact|durchläufer|dnf",
    r"invalid|reject\w*|discard\w*|exclude\w*|aborted|stopped|^(?:ro|nok|[<>≤≥]=?)$",
)
_NOT_CENSORED = _any_of(r"no[nt][ -](?:a )?(?:censor\w*|run.?out|suspen\w+)")
_NOT_BROKEN = _any_of(r"(?:not|no|never|didn't) (?:fail\w*|br[eo]ak\w*|broken|fractur\w*|valid)")
_SAYS_VALUE_IS_BAD = re.compile(
    r"cens\w*|run.?outs?|suspen\w+|surviv\w+|invalid|reject\w*|exclude\w*"
)
_SAYS_VALUE_IS_GOOD = re.compile(
    r"event|fail(?:ed|ure)?|broken?|fractured|observed|uncensored|valid|delta|include\w*|used?|ok"
)


def plain(cell: object) -> str:
    """The cell as `fold` gives it, with the words of CamelCase apart, and no final ".0"."""
    return fold(_CAMEL_HUMP.sub(" ", str(cell)[:200])).removesuffix(".0")


def tells_of_crash(text: str) -> bool:
    is_path = "/" in text and " " not in text
    return not is_path and bool(_NOT_DONE.search(text) or _CRASHED.search(_NEGATED.sub("", text)))


def tells_of_inexact_value(text: str) -> bool:
    affirmed = _NOT_CENSORED.sub("", _NEGATED.sub("", text))
    return bool(_NOT_BROKEN.search(text) or _NOT_EXACT.search(affirmed))


def marks_of_crashes(title: str, cells: Sequence[str]) -> set[str]:
    """Which of a column's cells mark a run as not sound. An empty cell is ""."""
    kinds = set(cells)
    subject = _subject(title)
    words = _words_among(kinds)
    marks = set(filter(tells_of_crash, words))
    if _SAYS_RUN_IS_GOOD.fullmatch(subject):
        marks |= kinds & (_NO | {""} if kinds & _YES else _NO)
    elif _SAYS_RUN_IS_BAD.fullmatch(subject):
        reasons = {word for word in words - _NO if not numbers.is_missing(word)}
        marks |= (kinds & _YES) | {word for word in reasons if not _is_done(word)}
        marks |= kinds - words - {"0", ""} if subject == "errors" else set()
    elif _EXIT_CODE.fullmatch(subject) or (subject == "rc" and "0" in kinds):
        marks |= kinds - words - {"0", ""}
    elif _STATUS.search(title) and not words - _YES - _NO:
        # Some programs write 0 for success and some 1, so the rarer value is the suspect.
        usual = Counter(cells).most_common(1)[0][0]
        marks |= kinds - {usual, ""} if usual in _YES | _NO | {"200"} else kinds - {""}
    return marks | _beside_successes(title, kinds, words - marks)


def marks_of_inexact_values(title: str, cells: Sequence[str]) -> set[str]:
    """Which of a column's cells mark a measurement as censored or invalid."""
    kinds = set(cells)
    subject = _subject(title)
    words = _words_among(kinds)
    marks = set(filter(tells_of_inexact_value, words))
    if _SAYS_VALUE_IS_BAD.fullmatch(subject):
        exact = _NO | {"", "exact", "failure", "failed", "observed", "uncensored"}
        marks |= {word for word in words - exact if not numbers.is_missing(word)}
        marks |= kinds & {"1", "-1"}
    elif _SAYS_VALUE_IS_GOOD.fullmatch(subject) or _STATUS.search(title):
        if kinds & _YES and kinds <= _YES | _NO | {""}:
            marks |= kinds - _YES
        elif kinds in ({"f", "s"}, {"f", "c"}):
            marks |= kinds - {"f"}
        # "Pass" and "fail" say whether a valid result met a specification.
        elif any(_is_done(word) and not word.startswith("pass") for word in words):
            marks |= {word for word in words if not _is_done(word)}
    return marks


def _words_among(cells: set[str]) -> set[str]:
    return {cell for cell in cells if cell and not numbers.is_number(cell)}


def is_users_verdict(title: str, cells: Sequence[str], marks: set[str]) -> bool:
    """Whether the marks could mean that the part failed, rather than that the run crashed."""
    says_fail = all(mark.startswith("fail") for mark in marks)
    has_passes = any(cell.startswith("pass") for cell in cells)
    is_failure_flag = _subject(title) in ("fail", "failed", "ok") and marks <= _YES | _NO
    return is_failure_flag or (says_fail and (has_passes or not _STATUS.search(title)))


def _subject(title: str) -> str:
    return " ".join(_TITLE_FILLERS.sub("", title).split()).rstrip("?")


def _is_done(word: str) -> bool:
    return bool(_DONE.search(word)) and not tells_of_crash(word)


def _beside_successes(title: str, kinds: set[str], words: set[str]) -> set[str]:
    """In a column that says "ok" or the like of some runs, the values that say otherwise."""
    is_status = bool(_STATUS.search(title))
    good = {word for word in words if _is_done(word) or (is_status and _NORMAL.search(word))}
    if is_status and good:
        return kinds - good
    is_plain_result = any(map(_DONE.fullmatch, good)) and all(" " not in word for word in words)
    return words - good if is_plain_result else set()
