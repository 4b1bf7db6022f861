"""Read and judge one run by itself. An exit status of 0 does not show that it is sound."""

import json
import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from pathlib import Path, PurePosixPath

from pydantic import BaseModel, ConfigDict, ValidationError

from bayes_pf.errors import listed
from bayes_pf.files.keys import DESCRIBING
from bayes_pf.solver import call, dakota, known, supervisor
from bayes_pf.solver.job import ProcessEnd
from bayes_pf.solver.keys import Simulator
from bayes_pf.solver.logs import LogSearch
from bayes_pf.solver.readers import text
from bayes_pf.solver.readers.output import read_output
from bayes_pf.solver.readers.printed import Unreadable
from bayes_pf.solver.readers.series import Series

READOUT = "bayes-pf-readout.json"
LEFT_BEHIND = "bayes-pf-left-behind.txt"  # the files that a worker did not send back

_READERS_VERSION = 2  # raise this to have every kept run folder read again
_MOST_RETURNED = 2**24  # characters of a driver's or a function's results


class Readout(BaseModel):
    """What was read from one run. It is saved in its folder, so no large file is read twice."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    reader: str = ""  # the fingerprint of the `Reader` that made it
    files: list[str] = []  # the files that were searched
    outputs: dict[str, Series] = {}  # those that could be read
    fault: str = ""  # why the run is not sound, as a clause
    is_partial: bool = False  # the run ended by itself but lacks some outputs; the rest may count
    would_recur: bool = False  # whether the fault would recur, so that a retry would be wasted
    words_of_failure: dict[str, str] = {}  # for each phrase, a clause that quotes its line
    left_running: list[str] = []  # idle processes that had to be ended
    disk_was_full: bool = False

    @classmethod
    def kept_in(cls, folder: Path) -> "Readout | None":
        with suppress(OSError, ValidationError):
            return cls.model_validate_json((folder / READOUT).read_bytes())
        return None

    @property
    def values(self) -> dict[str, float]:
        return {name: series.value for name, series in self.outputs.items()}


@dataclass(frozen=True)
class Reader:
    """How a study reads its runs. It needs none of the study's files."""

    keys: Simulator
    outputs: Sequence[str]

    @cached_property
    def reading_keys(self) -> dict[str, object]:
        """The keys that decide how a run is read.

        Those that release 0.2.0 had are included even when unset, so that the hash which it wrote
        in its rows still matches.
        """
        keys = self.keys.model_dump(include={"require", "forbid", "exit_codes"})
        keys |= self.keys.model_dump(include={"logs", "allow", "daemons"}, exclude_defaults=True)
        unset = dict.fromkeys(["file", "pattern", "between"])
        keys["outputs"] = {
            name: unset | own
            for name, output in self.keys.outputs.items()
            if (own := output.model_dump(exclude_defaults=True, exclude=set(DESCRIBING)))
            or not output.is_described
        }
        return keys

    @cached_property
    def fingerprint(self) -> str:
        return json.dumps([_READERS_VERSION, self.reading_keys, self.outputs], sort_keys=True)

    @property
    def output_files(self) -> list[str]:
        if self.keys.uses_templates:
            return [output.file for output in self.keys.outputs.values() if output.file]
        return [call.RETURNED if self.keys.python else dakota.RESULTS]

    @property
    def named_files(self) -> list[str]:
        """The files by which the study judges a run. A name may have wildcards."""
        return list(dict.fromkeys([supervisor.LOG, *self.output_files, *self.keys.logs]))

    def files_in(self, folder: Path) -> dict[str, bool]:
        """Each file to be searched, and whether the study names it."""
        named = [file for name in self.named_files for file in text.files_named(folder, name)]
        command = self.keys.command or []
        after_o = [word for flag, word in pairwise(command) if flag == "-o"]
        usual = [file for name in known.USUAL_LOGS for file in text.files_named(folder, name)]
        usual += [word for word in after_o if "/" not in word and (folder / word).is_file()]
        supplied = [*self.keys.templates, *self.keys.copied, *command[:1]]
        supplied_names = [PurePosixPath(name).name for name in supplied]
        made = [
            file for file in usual if not any(text.is_named(file, name) for name in supplied_names)
        ]
        return dict.fromkeys(named, True) | {file: False for file in made if file not in named}

    def read(self, folder: Path, ending: ProcessEnd, asked: Sequence[str]) -> Readout:
        """Read the run in `folder`. `asked` has the outputs' names when the run was made."""
        cut_off = self._cut_off(ending)
        if cut_off:
            return Readout(reader=self.fingerprint, fault=cut_off, disk_was_full=ending.disk_full)
        files = self.files_in(folder)
        search = LogSearch(self.keys)
        unread = [f"it wrote no {name}" for name in self._missing_logs(folder)]
        for file, is_named in files.items():
            try:
                search.read(folder, file, is_named=is_named)
            except Unreadable as fault:
                unread.append(str(fault))
        outputs, faults = self._outputs(folder, asked)
        reasons = [search.forbidden, search.gave_up, search.lacking, *faults, *unread]
        was_killed = supervisor.signal_of(ending.status or 0)
        is_partial = bool(faults and outputs) and not (search.forbidden or was_killed)
        return Readout(
            reader=self.fingerprint,
            files=list(files),
            outputs=outputs,
            fault=self._with_status(ending, next(filter(None, reasons), "")),
            is_partial=is_partial,
            would_recur=search.would_recur,
            words_of_failure=search.words_of_failure,
            left_running=self._left_running(ending),
            disk_was_full=ending.disk_full or search.tells_of_full_disk,
        )

    def _left_running(self, ending: ProcessEnd) -> list[str]:
        return [name for name in ending.left_running if name not in self.keys.daemons]

    def _cut_off(self, ending: ProcessEnd) -> str:
        """Why nothing that the run wrote can be trusted, if that is so."""
        if ending.lost:
            return ending.lost
        if ending.timed_out:
            return f"it timed out after {ending.seconds:g} s"
        if ending.wrote_later and (names := self._left_running(ending)):
            return (
                f"the command left {listed(names)} running, which wrote in its folder, fell idle "
                "and was ended (give a solver a longer linger, or name a daemon under daemons)"
            )
        return ""

    def _missing_logs(self, folder: Path) -> list[str]:
        plain = (name for name in self.keys.logs if not text.has_wildcard(name))
        return [name for name in plain if not (folder / name).is_file()]

    def _with_status(self, ending: ProcessEnd, fault: str) -> str:
        status = ending.status or 0
        if status in self.keys.exit_codes:
            return fault
        words = (
            f"it was killed by signal {-status}" if status < 0 else f"its exit status was {status}"
        )
        return f"{words}, and {fault}" if fault else f"{words}, which is not among the exit_codes"

    def _outputs(self, folder: Path, asked: Sequence[str]) -> tuple[dict[str, Series], list[str]]:
        """The outputs that can be read, and why the others cannot."""
        try:
            returned = {} if self.keys.uses_templates else self._returned(folder, asked)
        except Unreadable as fault:
            return {}, [str(fault)]
        outputs = {}
        faults = []
        for name in self.outputs:
            try:
                outputs[name] = self._output(name, folder, returned)
            except Unreadable as fault:
                faults.append(str(fault))
        return outputs, faults

    def _output(self, name: str, folder: Path, returned: dict[str, float]) -> Series:
        keys = self.keys.outputs.get(name)
        if self.keys.uses_templates and keys and keys.is_located:
            series = read_output(name, keys, folder, self.keys.allow)
        elif name in returned:
            series = Series.of_one(returned[name], self.output_files[0])
        else:
            raise Unreadable(f"it was not asked for '{name}'")
        if not math.isfinite(series.value):
            raise Unreadable(f"'{name}' is {series.value}")
        low, high = (keys and keys.between) or (-math.inf, math.inf)
        if not low <= series.value <= high:
            raise Unreadable(f"'{name}' is {series.value:g}, and not between {low:g} and {high:g}")
        return series

    def _returned(self, folder: Path, asked: Sequence[str]) -> dict[str, float]:
        """What a Dakota driver or a Python function gave."""
        (file,) = self.output_files
        try:
            with (folder / file).open(encoding="utf-8-sig", errors="replace") as opened:
                content = opened.read(_MOST_RETURNED)
        except OSError:
            raise Unreadable(f"it wrote no {file}") from None
        values = dakota.results(content, asked) if self.keys.protocol else _of_call(content, asked)
        # The study may since have put its outputs in another order, dropped some, or renamed some.
        by_name = dict(zip(asked, values, strict=True))
        if len(asked) != len(self.outputs):
            return by_name
        pairs = zip(asked, self.outputs, strict=True)
        return {new: by_name[old] for old, new in pairs if old not in self.outputs} | by_name


def _of_call(content: str, asked: Sequence[str]) -> list[float]:
    try:
        values = list(map(float, json.loads(content)))
    except (ValueError, TypeError):
        raise Unreadable(f"its {call.RETURNED} is damaged") from None
    if len(values) != len(asked):
        raise Unreadable(f"it gave {len(values)} values for {len(asked)} outputs")
    return values
