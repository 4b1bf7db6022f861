"""What a sound run's row keeps, so that other runs can be compared with it without its folder."""

import re
from collections.abc import Iterator, Mapping

from bayes_pf.solver.readers.series import Clock, Series
from bayes_pf.solver.readout import Readout
from bayes_pf.study.run_notes import as_name

_WORDS = "its logs say: "
_MOST_PHRASES = 50
_CLOCK = r" ([a-z]+\d?)=(-?\d+(\.\d*)?(?:e[-+]\d+)?)"


def trace_of(readout: Readout) -> Iterator[str]:
    """Notes on where each output's history ends, and on any words of failure in the logs."""
    for name, series in readout.outputs.items():
        rising = {clock_name: clock for clock_name, clock in series.clocks.items() if clock.rises}
        ends = "".join(f" {clock_name}={_printed(clock)}" for clock_name, clock in rising.items())
        if ends:
            yield _history_of(name) + ends
    if phrases := list(readout.words_of_failure)[:_MOST_PHRASES]:
        yield _WORDS + ", ".join(phrases)


def readout_from(note: str, values: Mapping[str, float]) -> Readout:
    """Rebuild from a row's note as much of its readout as comparing it with other runs needs."""
    outputs = {}
    for name, value in values.items():
        ends = re.search(rf"{re.escape(_history_of(name))}((?:{_CLOCK})+)", note)
        clocks = {
            clock_name: Clock(float(end), rises=True, is_real=bool(decimals))
            for clock_name, end, decimals in re.findall(_CLOCK, ends[1] if ends else "")
        }
        outputs[name] = Series.of_one(value, "")._replace(clocks=clocks)
    phrases = filter(None, note.partition(_WORDS)[2].split(", "))
    return Readout(outputs=outputs, words_of_failure=dict.fromkeys(phrases, ""))


def _history_of(output: str) -> str:
    return f"the history of '{as_name(output)}' ends at"


def _printed(clock: Clock) -> str:
    return format(clock.end, "#.7g" if clock.is_real else ".0f")
