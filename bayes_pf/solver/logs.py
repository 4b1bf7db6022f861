"""What a run's logs say of how it went."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from bayes_pf.errors import shortened
from bayes_pf.solver import known, supervisor
from bayes_pf.solver.keys import Simulator
from bayes_pf.solver.readers import patterns, text
from bayes_pf.solver.readers.found import masked, quoted
from bayes_pf.solver.readers.printed import NUMBER

# Plain text is found many times faster than a pattern, so only lines with these are looked at.
WORDS_OF_FAILURE = (
    *("error", "e r r o r", "fail", "fatal", "abort", "abnormal", "premature", "exception"),
    *("diverg", "not converg", "no converg", "n't converg", "nonconverg", "non-converg"),
    *("unconverg", "singular", "unstable", "unable to", "too many", "too small", "exceeded"),
    *("gave up", "giving up", "gives up", "not been completed", "incomplete", "stopped"),
    *("not achieved", "not reached", "before converg", "without converg", "could not"),
    *("limit reached", "iterations reached", "max iterations", "zero pivot", "negative pivot"),
    *("killed", "segmentation", "out of memory", "no space left", "nan"),
)
_WORD_OF_FAILURE = rf"(?:{'|'.join(WORDS_OF_FAILURE[:-1])}|\bnan\b)"
_IN_CONTEXT = re.compile(rf"(?:[a-z]+\W+)?[a-z]*{_WORD_OF_FAILURE}[a-z]*(?:\W+[a-z]+)?")
# Phrases such as "0 errors" or "error = 1e-6" do not mean failure.
_HARMLESS = re.compile(
    rf"\b(?:0|no|zero|without)\s+(?:\w+ )?(?:error|fail)\w*"
    rf"|(?:error|fail)\w*\W+0(?![\d.])|error\s*[=:]?\s*(?=[-+]?\d*\.\d|\de-){NUMBER}"
    r"|error (?:norm|estimate|indicator)"
)
# Names of days and months are removed, or the runs of one day would differ from those of the next.
_DATE = re.compile(
    r"\b(?:(?:mon|tues?|wed(?:nes)?|thu(?:rs)?|fri|sat(?:ur)?|sun)(?:day)?|[ap]m|may|ju(?:ne?|ly?)"
    r"|(?:jan|febr?|mar|apr|aug|sept?|oct|nov|dec)(?:uary|ch|il|ust|ober|ember)?)\b"
)
_FULL_DISK = re.compile(r"no space left on device|disk quota exceeded", re.IGNORECASE)
_FAILURE_LINES = [
    (re.compile(line.pattern), line) for lines in known.FAILURE_LINES.values() for line in lines
]
_MOST_KINDS = 2000  # distinct kinds of line with words of failure that are kept for one run
_LONGEST_LINE = 500


@dataclass
class LogSearch:
    """A search of one run's files for signs of failure. Call `read` on each file in turn."""

    keys: Simulator
    forbidden: str = ""  # a clause that quotes the first line that the study forbids
    would_recur: bool = False
    tells_of_full_disk: bool = False
    # Clauses that quote the first and the last known line of failure.
    _failure_lines: list[str] = field(default_factory=list)
    _required: set[str] = field(default_factory=set)  # the patterns under `require` found so far
    # Other lines that may have words of failure: a file and a line for each kind of line, which is
    # its text without numbers or dates.
    _doubtful: dict[str, tuple[str, str]] = field(default_factory=dict)
    _excused: set[str] = field(default_factory=set)  # the `comes_with` patterns of allowed lines

    def read(self, folder: Path, file: str, *, is_named: bool) -> None:
        """`require` and `forbid` look only in the files that the study names."""
        users_patterns = [*self.keys.require, *self.keys.forbid] if is_named else []
        whole = any(map(patterns.needs_whole_file, users_patterns))
        is_calculix = False
        for window in text.windows(folder / file, whole=whole):
            is_calculix = is_calculix or any(
                mark in window.text for mark in known.MARKS_OF_CALCULIX
            )
            if is_named:
                self._search_for_own(window, file)
            for line in _lines_of_failure(window.body):
                if not (is_calculix and line.strip() == known.CALCULIX_GOES_ON):
                    self._judge(line, file)

    @property
    def gave_up(self) -> str:
        """A clause that quotes a solver's own lines of failure."""
        return ", and ".join(dict.fromkeys(self._failure_lines))

    @property
    def lacking(self) -> str:
        """A clause that names the first pattern which the study requires, and no file has."""
        missing = (pattern for pattern in self.keys.require if pattern not in self._required)
        return next((f"its log lacks '{pattern}'" for pattern in missing), "")

    @property
    def words_of_failure(self) -> dict[str, str]:
        """Each word of failure with its neighbours, mapped to a clause that quotes its line."""
        words: dict[str, str] = {}
        for kind, (file, line) in self._doubtful.items():
            if not any(re.search(pattern, line) for pattern in self._excused):
                for phrase in _IN_CONTEXT.findall(kind):
                    words.setdefault(" ".join(re.findall("[a-z]+", phrase)), _has(file, line))
        return words

    def _search_for_own(self, window: text.Window, file: str) -> None:
        for pattern in set(self.keys.require) - self._required:
            if any(True for _ in patterns.matches(pattern, window)):
                self._required.add(pattern)
        for pattern in () if self.forbidden else self.keys.forbid:
            for match in patterns.matches(pattern, window):
                line = _line_at(window.text, match.end() - len(match[0].lstrip()))
                if not patterns.any_is_in(self.keys.allow, line):
                    self.forbidden = _has(file, line)
                    return

    def _judge(self, line: str, file: str) -> None:
        failure = next((entry for pattern, entry in _FAILURE_LINES if pattern.search(line)), None)
        if patterns.any_is_in(self.keys.allow, line):
            if failure and failure.comes_with:
                self._excused.add(failure.comes_with)
            return
        if _FULL_DISK.search(line):
            self.tells_of_full_disk = True
        if failure:
            self._failure_lines[1:] = [_has(file, line)]
            self.would_recur |= failure.recurs
        elif len(self._doubtful) < _MOST_KINDS:
            kind = masked(_DATE.sub("", _HARMLESS.sub("", line.lower())))
            self._doubtful.setdefault(kind, (file, line))


def end_of_log(folder: Path) -> str:
    lines = text.last_lines(folder / supervisor.LOG, 3)
    return " | ".join(shortened(line, 100) for line in lines)


def _lines_of_failure(lines: str) -> Iterator[str]:
    # Lowering only ASCII keeps every character in its place.
    lowered = lines.encode("ascii", "replace").lower()
    # The offset of one word of failure in each line. A line that is too long to be read whole has
    # one in each of its stretches.
    places: dict[tuple[int, int], int] = {}
    for word in (word.encode() for word in WORDS_OF_FAILURE):
        offset = lowered.find(word)
        while offset >= 0:
            line_start = lowered.rfind(b"\n", max(offset - _LONGEST_LINE, 0), offset)
            stretch = (offset - line_start) // (_LONGEST_LINE // 2)
            places.setdefault((line_start, stretch), offset)
            offset = lowered.find(word, offset + len(word))
    for offset in sorted(places.values()):
        if not known.ROUTINE_LINES.search(line := _line_at(lines, offset)):
            yield line


def _line_at(lines: str, offset: int) -> str:
    before = lines[max(offset - _LONGEST_LINE, 0) : offset].rpartition("\n")[2]
    return before + lines[offset : offset + _LONGEST_LINE].partition("\n")[0]


def _has(file: str, line: str) -> str:
    return f"{text.title_of(file)} has {quoted(line)}"
