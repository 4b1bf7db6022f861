"""A study: the inputs, the runs, what counts as failure, and the method."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from bayes_pf.errors import Doubt, require_kind
from bayes_pf.files.keys import validate
from bayes_pf.study import checks
from bayes_pf.study.method import Method, resolve
from bayes_pf.study.runs import Runs, merge_repeats
from bayes_pf.study.schema import Failure, Input


@dataclass(frozen=True, eq=False)
class Study:
    """Everything that an analysis needs. Make one with `load_study` or `build_study`."""

    title: str
    inputs: Mapping[str, Input]
    runs: Runs
    failure: Failure
    options: Mapping[str, Any] = field(default_factory=dict)
    source: str = "study"
    notes: tuple[str, ...] = ()
    doubts: tuple[Doubt, ...] = ()

    @property
    def names(self) -> list[str]:
        return list(self.inputs)

    @cached_property
    def method(self) -> Method:
        """Every option, with the preset's defaults filled in."""
        return resolve(
            self.options,
            runs=len(self.runs.outputs),
            inputs=len(self.inputs),
            target=self.failure.target,
            source=self.source,
        )

    def with_method(self, **options: Any) -> "Study":
        """A copy with these `[method]` options set, and the others kept."""
        for key in ("chains", "cv"):
            if isinstance(options.get(key), Mapping):
                options[key] = dict(self.options.get(key, {})) | dict(options[key])
        return replace(self, options={**self.options, **options})._checked()

    def with_failure(self, **keys: Any) -> "Study":
        """A copy with these `[failure]` keys set. A new limit replaces the old one."""
        replaced = {"above", "below"} if keys.keys() & {"above", "below"} else set()
        merged = self.failure.model_dump(exclude=replaced) | keys
        return replace(self, failure=validate(Failure, merged, self.source, "failure"))._checked()

    def _runnable(self, **options: Any) -> "Study":
        """With those of the options that are not None, and checked to have runs enough."""
        study = self.with_method(**{key: value for key, value in options.items() if value})
        checks.require_runs(study.runs, study.names, study.method)
        return study

    def _with_runs(self, points: np.ndarray, outputs: np.ndarray) -> "Study":
        old = self.runs
        rows = np.append(old.rows, old.rows.max(initial=0) + 1 + np.arange(len(outputs)))
        joined = np.vstack([old.points, points]), np.append(old.outputs, outputs)
        runs, _ = merge_repeats(Runs(*joined, old.output, rows, old.source))
        return replace(self, runs=runs)._checked()

    def _checked(self) -> "Study":
        for name, spec in self.inputs.items():
            checks.check_measurements(name, spec, self.method, self.source)
        checks.check_runs(self.runs, self.failure, self.method)
        return self

    def _provenance(self, seed: int) -> dict[str, Any]:
        """All that an answer depends on. The hash is of the numbers, not of their files."""
        inputs = {
            name: spec.model_dump(exclude_defaults=True, exclude={"model", "bounds"})
            | ({"model": getattr(spec.model, "__name__", "model")} if spec.model else {})
            for name, spec in self.inputs.items()
        }
        digest = hashlib.sha256(json.dumps(inputs).encode())
        for array in (self.runs.points, self.runs.outputs):
            digest.update(np.ascontiguousarray(array, dtype="<f8").tobytes())
        study = {"inputs": inputs, "failure": self.failure.model_dump(exclude_none=True)}
        return {
            "title": self.title,
            "study": study | {"output": self.runs.output, "runs": len(self.runs.outputs)},
            "settings": self.method.record(),
            "seed": seed,
            "data_hash": digest.hexdigest(),
        }

    def __repr__(self) -> str:
        return f"<Study {self.title!r}: {len(self.inputs)} inputs, {len(self.runs.outputs)} runs>"


def require_study(study: object) -> None:
    require_kind(study, Study, "study", "Make one with load_study or build_study.")
