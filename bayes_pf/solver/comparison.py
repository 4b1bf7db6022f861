"""Compare runs with one another, since no list of a solver's failure messages is complete."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from bayes_pf.solver.readers.series import TIME, Series

_FEWEST_HISTORIES = 3
# Runs that all end at one iteration count over this are taken to have a fixed count.
_MOST_BY_CHANCE = 30
# The clocks likeliest to be a time: a stated time, and the first number of a row or a heading.
_FIRST_CLOCKS = (TIME, "field1", "heading1")
_STEADY = 0.1  # ends are alike if the latest exceeds their median by at most this fraction
# How many other distinct values it takes to call a value like -999, or any other, an outlier.
_FEWEST_BESIDE_NINES = 3
_FEWEST_BESIDE_OTHERS = 5
_NINES = re.compile(r"-?9\.99+e\+(?!00)\d+|-9\.9e\+01")
# Scripts give these for "no result" too, but they may also be real outputs.
_ROUND = (0.0, 1.0, -1.0)


class _UsualEnd(NamedTuple):
    end: float
    scatter: float = 0.0
    is_real: bool = False

    @property
    def least(self) -> float:
        """The earliest end that a sound run may have."""
        return self.end - self.scatter - 1e-3 * abs(self.end)


def ended_early(histories: Mapping[int, Series]) -> dict[int, str]:
    """A clause for each run whose history of an output ends before the others' do."""
    early = {}
    for name, usual in _deciding_ends(list(histories.values())).items():
        # An end that the deck sets (a time, or one large iteration count) must be reached.
        # Otherwise a run may stop early because it has converged.
        is_set = usual.is_real or (not usual.scatter and usual.end > _MOST_BY_CHANCE)
        for run, history in histories.items():
            clock = history.clocks.get(name)
            if clock and clock.end < usual.least and (is_set or not _has_converged(history)):
                unit = " values" if name == "count" else ""
                early[run] = f"ends at {clock.end:g}{unit}, where others reach {usual.end:g}"
    return early


def _deciding_ends(histories: Sequence[Series]) -> dict[str, _UsualEnd]:
    """The usual end of each clock by which runs are judged, by the clock's name.

    A time that the runs share overrules the other clocks, as their numbers of steps may differ.
    """
    usual = {}
    rising = {
        name for history in histories for name, clock in history.clocks.items() if clock.rises
    }
    for name in sorted(rising):
        clocks = [history.clocks[name] for history in histories if name in history.clocks]
        is_real = any(clock.is_real for clock in clocks)
        is_first = name in _FIRST_CLOCKS
        end = _usual_end([clock.end for clock in clocks], is_time=is_real and is_first)
        # A real number in second place is more often a response than a clock, so it counts only if
        # runs end at exactly the same value of it.
        if end and (is_first or not is_real or not end.scatter):
            usual[name] = end._replace(is_real=is_real)
    if TIME in usual and usual[TIME].is_real:
        return {TIME: usual[TIME]}
    return {name: end for name, end in usual.items() if end.is_real and not end.scatter} or usual


def _has_converged(history: Series) -> bool:
    return history.has_settled and history.matches > 1


def _usual_end(ends: Sequence[float], *, is_time: bool) -> _UsualEnd | None:
    """Where sound runs end on one clock; None if the ends are too few, or show no pattern."""
    if len(ends) < _FEWEST_HISTORIES:
        return None
    counts = Counter(ends)
    commonest = max(counts, key=lambda end: (counts[end], end))
    median = float(np.median(ends))
    latest = max(ends)
    if is_time and counts[latest] > 1:
        return _UsualEnd(latest)
    is_shared = counts[commonest] >= _FEWEST_HISTORIES and commonest == latest
    if is_shared or counts[commonest] > len(ends) / 2:
        return _UsualEnd(commonest)
    # Giving up can only shorten a history, so the longer ones show how far sound ones scatter.
    if latest - median <= _STEADY * abs(median):
        return _UsualEnd(median, max(3 * (latest - median), _STEADY * abs(median)))
    return None


def with_odd_words(words: Mapping[int, Mapping[str, str]]) -> dict[int, str]:
    """A clause for each run whose logs have words of failure that some other run's lack."""
    counts = Counter(phrase for phrases in words.values() for phrase in phrases)
    odd = {}
    for run, phrases in words.items():
        for phrase in sorted(phrases, key=counts.__getitem__)[:1]:
            if counts[phrase] < len(words):
                odd[run] = phrases[phrase]
    return odd


def is_nines(value: float) -> bool:
    """Whether it is a value such as -999, 9999.9 or 9.99e30, which stands for "no result"."""
    return bool(_NINES.fullmatch(np.format_float_scientific(value, exp_digits=2)))


def standing_apart(values: Sequence[float]) -> set[float]:
    """The values that lie far from all the rest. Several runs may share one."""
    distinct = np.unique(values)
    nines = {value for value in distinct.tolist() if is_nines(value)}
    rest = np.array([value for value in distinct if value not in nines])
    if len(rest) < _FEWEST_BESIDE_NINES:
        return set()
    apart = {value for value in nines if np.abs(rest - value).min() > 2 * np.diff(rest).max()}
    if len(rest) > _FEWEST_BESIDE_OTHERS:
        for value, others in ((rest[0], rest[1:]), (rest[-1], rest[-2::-1])):
            # Plateaus have a warning of their own.
            is_plateau = values.count(value) > len(values) / 2
            if not is_plateau and _is_apart(value, others):
                apart.add(float(value))
    return apart


def _is_apart(value: float, others: np.ndarray) -> bool:
    """Whether `value` is an outlier. The `others` must be sorted with the nearest to it first."""
    gap = abs(others[0] - value)
    if value in _ROUND and gap > 4 * np.abs(np.diff(others)).max() and gap > np.ptp(others) / 2:
        return True
    if not (others * value > 0).all():
        return bool(gap > 4 * np.ptp(others))
    # An output such as a life may rightly span many powers of ten.
    log_gap = abs(np.log(others[0] / value))
    log_range = np.ptp(np.log(np.abs(others)))
    if log_gap > max(3 * log_range, np.log(10)):
        return True
    return bool(gap > 5 * np.ptp(others) and log_gap > log_range)
