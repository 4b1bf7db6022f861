"""A campaign's folder: which simulator and settings it is for, and each finished chunk's tally.

Each chunk is a file of its own, named by its number and size. So a kill loses at most the chunks
under way, and none can be counted twice.
"""

import json
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from bayes_pf.errors import InputError
from bayes_pf.files import storage
from bayes_pf.files.lock import locked

UNSEEDED = "unseeded"  # the `EventCount.pattern` of a chunk that did not use our generator

_CHANCE_SDS = 4  # two unseeded counts agree if they are within this many Poisson sds
_PLAN = "campaign.json"


class Chunk(NamedTuple):
    number: int
    size: int


class EventCount(NamedTuple):
    """The count of one kind of event, in one chunk."""

    events: int
    crashed: int
    pattern: str | None = None  # a hash of which runs had events or crashed; 0.1.0 kept none

    def agrees_with(self, other: "EventCount") -> bool:
        if UNSEEDED in (self.pattern, other.pattern):
            gap = abs(self.events - other.events)
            return gap <= _CHANCE_SDS * math.sqrt(self.events + other.events)
        return self == other if self.pattern and other.pattern else self[:2] == other[:2]


Tally = dict[str, EventCount]  # by the kind of event


@dataclass
class Ledger:
    folder: Path
    plan: dict[str, Any] = field(default_factory=dict)
    tallies: dict[Chunk, Tally] = field(default_factory=dict)

    @classmethod
    @contextmanager
    def open(cls, folder: Path) -> Iterator["Ledger"]:
        """A second campaign in the same folder waits for this one to close it."""
        storage.prepare(folder, [_PLAN, storage.COUNTS])
        with locked(folder, ".bayes-pf-campaign-lock"):
            ledger = cls(folder, _read(folder / _PLAN))
            for path in folder.glob("chunks/*.json"):
                name = re.fullmatch(r"(\d+)-(\d+)", path.stem)
                if name and (tally := _read_tally(path)):
                    ledger.tallies[Chunk(int(name[1]), int(name[2]))] = tally
            yield ledger

    @property
    def crashed(self) -> list[Chunk]:
        """The chunks in which some run gave NaN."""
        return [
            chunk
            for chunk, tally in self.tallies.items()
            if any(count.crashed for count in tally.values())
        ]

    @property
    def is_complete(self) -> bool:
        """Whether the last call got an answer from every run that it was asked for."""
        counts = _read(self.folder / storage.COUNTS)
        return bool(counts) and not counts.get("errors") and not self.crashed

    def write_plan(self, **keys: Any) -> None:
        self.plan |= keys
        _write(self.folder / _PLAN, self.plan)

    def add(self, chunk: Chunk, tally: Tally) -> None:
        storage.replace_file(self._path(chunk), json.dumps(tally).encode())
        self.tallies[chunk] = tally

    def drop(self, chunks: list[Chunk]) -> None:
        for chunk in chunks:
            self._path(chunk).unlink()
            del self.tallies[chunk]

    def withdraw_counts(self) -> None:
        (self.folder / storage.COUNTS).unlink(missing_ok=True)

    def write_counts(self, counts: dict[str, dict[str, int]], errors: list[str]) -> None:
        _write(self.folder / storage.COUNTS, {"counts": counts, "errors": sorted(set(errors))[:10]})

    def refusal(self, other: str, evidence: str = "") -> InputError:
        return InputError(
            f"{self.folder}: this folder holds a campaign with another {other}{evidence}, whose "
            "counts must not mix with these. Choose another folder, or delete this one."
        )

    def _path(self, chunk: Chunk) -> Path:
        return self.folder / "chunks" / f"{chunk.number}-{chunk.size}.json"


def _read_tally(path: Path) -> Tally:
    try:
        return {kind: EventCount(*count) for kind, count in _read(path).items()}
    except TypeError:
        return {}


def _read(path: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(path.read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}


def _write(path: Path, content: dict[str, Any]) -> None:
    whole = {"format": 1, "generator": storage.MARK} | content
    storage.replace_file(path, json.dumps(whole, indent=1).encode())
