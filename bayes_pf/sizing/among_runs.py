"""Where a design lies among the runs: within their reach, and at a setting that some have."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayes_pf.sizing.candidates import Candidate, Constraint
from bayes_pf.sizing.fitted import Fitted
from bayes_pf.study.parameter_keys import Parameter
from bayes_pf.study.runs import setting_tolerance
from bayes_pf.study.study import fitted_names, is_set, parameters_behind

_WELL_WITHIN = 0.8  # of the distance at which a run still counts as being at a design's setting
_MOST_SHARED = 3
_WORTH_STAYING = 6  # runs


@dataclass(frozen=True, eq=False)
class AmongRuns:
    """A *setting* here has a value for each set column that the design moves."""

    fitted: Fitted

    def beyond(self, design: Candidate) -> np.ndarray:
        """How far each column that the design moves lies outside the runs, in their spans."""
        if not self._moved:
            return np.empty(0)
        runs = self._points[:, self._moved]
        middle = design.middle[self._moved]
        spans = np.ptp(runs, axis=0)
        outside = np.maximum(runs.min(axis=0) - middle, middle - runs.max(axis=0))
        return outside / np.where(spans > 0, spans, np.abs(middle) + 1e-300)

    def settings_near(self, design: Candidate) -> list[np.ndarray]:
        """Those that the most runs share, then the nearest, and then the latest run's."""
        if not self._set:
            return []
        points = self._points[:, self._set]
        settings = list(map(tuple, points))
        counts = Counter(reversed(settings)).most_common(_MOST_SHARED)
        shared = [setting for setting, runs in counts if runs > 1]
        offsets = (points - design.middle[self._set]) / np.ptp(points, axis=0)
        nearest = settings[np.abs(offsets).max(axis=1).argmin()]
        return list(map(np.array, dict.fromkeys([*shared, nearest, settings[-1]])))

    def worth_of(self, setting: np.ndarray) -> float:
        """From 0 to 1, by how many runs would no longer count as probes if a design left it."""
        points = self._points[:, self._set]
        is_there = np.abs(points - setting) <= setting_tolerance(setting, np.ptp(points, axis=0))
        return min(is_there.all(axis=1).sum() / _WORTH_STAYING, 1.0)

    def staying_at(self, setting: np.ndarray) -> Constraint:
        spans = np.ptp(self._points[:, self._set], axis=0)
        tolerance = _WELL_WITHIN * setting_tolerance(setting, spans)

        def violations(design: Candidate) -> np.ndarray:
            offsets = design.middle[self._set] - setting
            return ((np.array([offsets, -offsets]) - tolerance) / spans).ravel()

        return violations

    def held_at(self, setting: np.ndarray) -> list[Parameter]:
        """The chosen parameters. One that is a column has only this setting's value, if it may."""
        names = self.fitted.study.names
        values = {names[place]: value for place, value in zip(self._set, setting, strict=True)}
        parameters = []
        for name, keys in zip(self.fitted.design.choose, self.fitted.parameters, strict=True):
            value = values.get(name, np.nan)
            may = keys.ends[0] <= value <= keys.ends[1] and keys.neighbours(value) == (value, value)
            parameters.append(keys.changed(range=None, step=None, choices=[value]) if may else keys)
        return parameters

    @property
    def _points(self) -> np.ndarray:
        return self.fitted.study.runs.points

    @cached_property
    def _moved(self) -> list[int]:
        """The places of the surrogates' columns that depend on what is chosen."""
        fitted = self.fitted
        if not (fitted.of_cost or any(fitted.by_requirement)):
            return []
        return [
            place
            for place, name in enumerate(fitted.study.names)
            if set(parameters_behind(fitted.study, [name])).intersection(fitted.design.choose)
        ]

    @cached_property
    def _set(self) -> list[int]:
        """Those of the moved columns that no random input enters, and that vary among the runs."""
        study = self.fitted.study
        varied = [name for name in fitted_names(study) if is_set(study, name)]
        return [place for place in self._moved if study.names[place] in varied]
