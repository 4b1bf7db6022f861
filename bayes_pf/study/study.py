"""A study: the inputs, the runs, what counts as failure, and the method."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from bayes_pf.catalogue import ResultWarning
from bayes_pf.errors import require_kind
from bayes_pf.files.keys import validate
from bayes_pf.study import checks, dependence
from bayes_pf.study.dependence import Specimens
from bayes_pf.study.input_keys import Correlation, Input
from bayes_pf.study.method import Method, resolve
from bayes_pf.study.runs import Runs, merge_repeats
from bayes_pf.study.schema import Failure


@dataclass(frozen=True, eq=False)
class Study:
    """Everything that an analysis needs. Make one with `load_study` or `build_study`.

    Attributes:
        names: The inputs' names, in the order of the columns of every array of points.
        method: Every option, with the preset's defaults filled in.
        source: The file that it was read from.
        notes: What was skipped or merged in reading its tables.
        doubts: The warnings on its tables, each with a `code`, a `message` and whether it
            `withholds` the verdict "met".
        correlations: Those that were stated, each with its `between` and its `rank`.
    """

    title: str
    inputs: Mapping[str, Input]
    runs: Runs
    failure: Failure
    options: Mapping[str, Any] = field(default_factory=dict)
    source: str = "study"
    notes: tuple[str, ...] = ()
    doubts: tuple[ResultWarning, ...] = ()
    correlations: tuple[Correlation, ...] = ()
    specimens: Specimens = field(default_factory=Specimens)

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
        """Change some options of the method.

        Args:
            options: Keys of `[method]`. The others are kept.

        Returns:
            A changed copy.

        Raises:
            InputError: An option is unknown, or does not suit the data.
        """
        for key in ("chains", "cv"):
            if isinstance(options.get(key), Mapping):
                options[key] = dict(self.options.get(key, {})) | dict(options[key])
        return checked(replace(self, options={**self.options, **options}))

    def with_failure(self, **keys: Any) -> "Study":
        """Change the limit, the target or the credibility.

        Args:
            keys: Keys of `[failure]`. A new limit replaces the old one, and the others are kept.

        Returns:
            A changed copy.

        Raises:
            InputError: A key is unknown, or out of range.
        """
        replaced = {"above", "below"} if keys.keys() & {"above", "below"} else set()
        merged = self.failure.model_dump(exclude=replaced) | keys
        return checked(replace(self, failure=validate(Failure, merged, self.source, "failure")))

    def __repr__(self) -> str:
        return f"<Study {self.title!r}: {len(self.inputs)} inputs, {len(self.runs.outputs)} runs>"


def require_study(study: object) -> None:
    require_kind(study, Study, "study", "Make one with load_study or build_study.")


def checked(study: Study) -> Study:
    """The study itself, if its method can answer from its data."""
    for name, spec in study.inputs.items():
        checks.check_measurements(name, spec, study.method, study.source)
    dependence.check_pools(study.inputs, study.source)
    dependence.check_pairs(study.specimens, study.inputs, study.source)
    paired = study.specimens.paired_inputs
    dependence.check_correlations(study.correlations, study.names, paired, study.source)
    checks.check_runs(study.runs, study.failure, study.method)
    return study


def runnable(study: Study, **options: str | None) -> Study:
    """The study with those of the options that are given, if it has runs enough."""
    study = study.with_method(**{key: value for key, value in options.items() if value})
    checks.require_runs(study.runs, study.names, study.method)
    return study


def with_runs(study: Study, points: np.ndarray, outputs: np.ndarray) -> Study:
    """The study with more runs: `points` (runs, inputs) and their `outputs` (runs,)."""
    old = study.runs
    rows = np.append(old.rows, old.rows.max(initial=0) + 1 + np.arange(len(outputs)))
    joined = np.vstack([old.points, points]), np.append(old.outputs, outputs)
    runs, _ = merge_repeats(Runs(*joined, old.output, rows, old.source))
    return checked(replace(study, runs=runs))
