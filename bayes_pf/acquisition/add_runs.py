"""Choose runs and make them, round after round, on a simulator that Python can call."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bayes_pf import limits
from bayes_pf.acquisition.first_runs import first_design_size, first_runs
from bayes_pf.acquisition.next_runs import MOST_AT_ONCE
from bayes_pf.acquisition.survey import ROUGH_DRAWS, Purpose, Survey
from bayes_pf.acquisition.tails import has_level_output, runs_off_plateau
from bayes_pf.errors import InputError, listed, require_between, require_count
from bayes_pf.files import storage
from bayes_pf.inputs.marginals import Marginals
from bayes_pf.inputs.posterior import learn_inputs
from bayes_pf.numerics import runtime
from bayes_pf.numerics.progress import showing, stage
from bayes_pf.solver.call import in_order
from bayes_pf.study.runs_table import read_runs
from bayes_pf.study.study import Study, require_simulator, rule_of, with_runs
from bayes_pf.tables.keys import TableFile
from bayes_pf.tables.numbers import is_missing
from bayes_pf.tables.read import read_table
from bayes_pf.tables.wanted import Wanted

SimulatorFunction = Callable[[np.ndarray], Any]

_ONLY_CRASHES = "every run that would help lay where runs had crashed"


def add_runs(
    study: Study,
    simulator: SimulatorFunction,
    *,
    budget: int,
    precision: float = 0.1,
    batch: int = 2,
    save_to: str | Path | None = None,
    seed: int = 0,
    progress: bool = True,
) -> Study:
    """Choose runs and make them, round after round, on a simulator that Python can call.

    Args:
        study: From `load_study` or `build_study`. With no runs, it gets a first design.
        simulator: A function from points (m, simulated inputs) to outputs (m,). For several
            outputs it gives (m, outputs), or a dict by their names. It gets one point at a time.
        budget: The most runs in all, counting those that the study has.
        precision: It stops sooner once the surrogate alone moves Pf by less than this share, at
            95%. So 0.1 is ±10%, and 0 spends the whole budget. Where the target looks met, it
            first probes for failure in other directions; if the budget cuts that short, the study
            cannot be "met".
        batch: How many runs to choose in each round.
        save_to: A CSV file that takes each run at once, and from which a second call resumes.
        seed: The same seed gives the same numbers.
        progress: Whether to show progress bars in a terminal or a notebook.

    Returns:
        The study with the runs added, and a note on why it stopped.

    Raises:
        InputError: The simulator gives no finite number, or `save_to` holds other runs.
    """
    require_simulator(study)
    if precision != 0:
        require_between(precision, "precision", 0, 100)
    require_count(budget, "budget", limits.RUNS)
    require_count(batch, "batch", MOST_AT_ONCE)
    log = None if save_to is None else Path(save_to)
    starts_empty = not len(study.runs)
    if log:
        study = _resume(study, log)
    with showing(progress), stage("Adding runs") as on_done:
        if starts_empty:
            points = first_runs(study, min(first_design_size(study), budget), seed=seed)
            study = _run(study, simulator, points[len(study.runs) :], log)
        with runtime.float64():
            inputs = learn_inputs(study, seed).draws(ROUGH_DRAWS)
        study = _leave_plateaus(study, simulator, inputs, budget, seed, log)
        # Counted apart from the study's runs, where a repeat would be merged.
        made, settled, probed, reason = study.runs.made, 0, False, "the budget was spent"
        while made < budget:
            with runtime.float64():  # but not the user's simulator, which keeps her own setting
                survey = Survey.rough(study, inputs, seed + made)
                proposals = survey.proposals(min(batch, budget - made))
                probed = survey.looks_met and all(x.purpose is Purpose.REFINE for x in proposals)
                is_calm = probed or not survey.looks_met
                is_calm = is_calm and survey.disagreement < np.log1p(precision)
            # One calm round can be luck; the next has been tested by runs at its weakest points.
            settled = settled + 1 if is_calm else 0
            if settled == 2 or not proposals:
                reason = _why_stop(survey, precision) if proposals else _ONLY_CRASHES
                break
            points = np.array([proposal.point for proposal in proposals])
            study, made = _run(study, simulator, points, log), made + len(points)
            on_done(made / budget)
    notes = (*study.notes, f"Runs were added until {reason}.")
    return replace(study, notes=notes, must_probe=not probed)


def _leave_plateaus(
    study: Study,
    simulator: SimulatorFunction,
    inputs: Marginals,
    budget: int,
    seed: int,
    log: Path | None,
) -> Study:
    """With the runs that must come before any surrogate, if an output is level."""
    made = study.runs.made
    while runs := runs_off_plateau(study, inputs, seed + made)[: max(budget - made, 0)]:
        study = _run(study, simulator, np.array([run.point for run in runs]), log)
        made += len(runs)
        if has_level_output(study):  # even in the tails
            break
    return study


def _why_stop(survey: Survey, precision: float) -> str:
    if survey.is_out_of_reach:
        return "no plausible surrogate reached failure, so Pf is only bounded"
    return f"the surrogate moved Pf by less than ±{precision:.0%}"


def _run(study: Study, simulator: SimulatorFunction, points: np.ndarray, log: Path | None) -> Study:
    names = study.runs.output_names
    for point in points:
        given = in_order(simulator(point[None].copy()), names)
        outputs = given if given.shape == (len(names),) else np.full(len(names), np.nan)
        if log:
            row = storage.csv_text([[*point, *(x if np.isfinite(x) else "" for x in outputs)]])
            storage.replace_file(log, log.read_bytes().rstrip(b"\r\n") + b"\n" + row.encode())
        if not np.isfinite(outputs).all():
            for_each = f" for each of {listed(names)}" if len(names) > 1 else ""
            raise InputError(
                f"the simulator gave {given} at {point.tolist()}, where one finite number is "
                f"needed{for_each}. A run that crashes may be one that fails, so we stop. Mend the "
                "simulator, or set bounds on the inputs."
            )
        study = with_runs(study, point[None], outputs)
    return study


def _resume(study: Study, log: Path) -> Study:
    """Take in the runs that the file holds, or else start it with the study's own."""
    outputs = study.runs.output_names
    header, own = [*study.names, *outputs], np.hstack([study.runs.points, study.runs.values])
    if not log.exists():
        storage.replace_file(log, storage.csv_text([header, *own]).encode())
        return study
    if log.is_dir() or not log.read_bytes().startswith(storage.csv_text([header]).encode()[:-1]):
        raise InputError(f"{log}: this is not a file of this study's runs. Choose another name.")
    table = read_table(
        TableFile(file=log.name, decimal="."), log.parent, Wanted([header]), limits.RUNS
    )
    for at, name in enumerate(outputs, len(study.names)):
        if crashed := [row.number for row in table.rows[len(own) :] if is_missing(row.cell(at))]:
            raise InputError(
                f"{log}, row {crashed[0]}: there is no value of '{name}', as that run "
                "crashed. Fill it in; or, once the simulator is mended, delete the row."
            )
    runs, _ = read_runs(table, study.names, outputs, rule_of(study), drop_missing=False)
    known = {tuple(row) for row in own}
    new = [tuple(row) not in known for row in np.hstack([runs.points, runs.values])]
    return with_runs(study, runs.points[new], runs.values[new])
