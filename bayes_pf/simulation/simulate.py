"""Run the user's program until there is a verdict."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import cycle
from pathlib import Path

import numpy as np

from bayes_pf import limits
from bayes_pf.acquisition.first_runs import first_design_size, first_runs, middle_point
from bayes_pf.acquisition.pf_loop import PfLoop
from bayes_pf.analysis.requirements import Analyses
from bayes_pf.checks.assess import Assessed, assess
from bayes_pf.errors import InputError, counted, require_count, suggest
from bayes_pf.inputs.posterior import InputPosterior
from bayes_pf.numerics import runtime
from bayes_pf.numerics.progress import say, saying, showing
from bayes_pf.numerics.seeds import require_seed
from bayes_pf.reliability.inference import Inference, infer
from bayes_pf.result.result import Result
from bayes_pf.simulation.changes import IF_CHANGED, bring_up_to_date
from bayes_pf.simulation.history import History
from bayes_pf.simulation.hosts import open_host
from bayes_pf.simulation.solver_runner import SolverRunner
from bayes_pf.simulation.workspace import Workspace
from bayes_pf.sizing.design_loop import DesignLoop
from bayes_pf.study.levels import at_coarseness, relative_costs
from bayes_pf.study.runs import is_same_setting
from bayes_pf.study.study import Study, is_set
from bayes_pf.summary.judgement import Judgement
from bayes_pf.summary.simulation import Round, Simulation

_MOST_JOBS = 128


@runtime.float64()
def simulate(
    study: Study | str | Path,
    *,
    budget: int,
    jobs: int | None = None,
    scheduler: str | None = None,
    if_changed: str = "refuse",
    retry_crashed: bool = False,
    seed: int = 0,
    progress: bool = True,
) -> Result:
    """Run the program under [simulator] until the verdict is settled. A second call resumes.

    Args:
        study: Its file or its folder; or a study from `load_study`, with any changes.
        budget: The most runs in all, counting those that the table has. A retry is not counted.
            With `[fidelity]`, a cheaper run counts as its share of the cost of the last level.
        jobs: How many runs at a time. By default, one; or one for each thread of the workers.
        scheduler: The address of a Dask scheduler, whose workers then make the runs.
        if_changed: What to do with runs of another command or template: "refuse" to go on,
            "restart" without them, or "keep" them.
        retry_crashed: Whether to try once more each run that is in the table as crashed.
        seed: The same seed gives the same runs, if they are made one at a time.
        progress: Whether to tell of each run, and of the bound so far, on stderr.

    Returns:
        The result that `analyse` gives on all the runs, with why they stopped.

    Raises:
        InputError: The study cannot be simulated, its simulator has changed, another call is
            adding to it, every run crashes, an output never changes, the disk is full, or the
            study's folder is moved.
    """
    require_count(budget, "budget", limits.RUNS)
    require_count(1 if jobs is None else jobs, "jobs", _MOST_JOBS)
    require_seed(seed)
    if if_changed not in IF_CHANGED:
        nearest = suggest(if_changed, IF_CHANGED)
        raise InputError(f"if_changed: '{if_changed}' is not an option. {nearest}")
    runtime.spare_the_gpu()
    workspace = Workspace.of(study)
    verdicts: dict[str | None, Assessed] = {}  # the latest of each requirement

    def analyse(study: Study, inputs: InputPosterior) -> tuple[Inference, Judgement]:
        name = study.failure.name
        purpose = f", for '{name}'" if name else ""
        say(f"Analysing {counted(len(study.runs), 'run')} in full{purpose}.")
        earlier = [fit for one in verdicts.values() for fit in one.inference.surrogates.values()]
        verdicts[name] = assess(infer(study, seed, inputs, earlier=earlier))
        return verdicts[name].inference, verdicts[name].judgement

    with showing(progress), saying(progress), workspace.exclusive(), open_host(scheduler) as host:
        # Format the first design now, to catch most numbers that do not fit before any run is made.
        for point in first_runs(workspace.study, first_design_size(workspace.study), seed=seed):
            workspace.program.as_written(point)
        _require_setting_written(workspace)
        bring_up_to_date(workspace, host, if_changed)
        runner = SolverRunner(workspace, host, jobs or min(host.usual_jobs, _MOST_JOBS))
        history = History(workspace)
        with _winding_down(runner):
            runner.resume(retry_crashed=retry_crashed)
            if runner.study.design:
                loop = DesignLoop(runner, budget, seed, on_round=history.add)
                stopped = loop.run()
                choice, assessed = loop.judged()
                analyses = Analyses.of(runner.study, assessed, choice)
            else:
                stopped = PfLoop(runner, budget, seed, analyse=analyse, on_round=history.add).run()
                analyses = Analyses.of(runner.study, verdicts.values())
            analyses = analyses.with_details()
            # The user may have saved over the table during the analysis.
            runner.hold_table_to_folders()
    last = _as_rounds(analyses, runner.study.runs.made)
    simulation = Simulation(stopped=stopped, budget=budget, history=history.until(*last))
    return analyses.changed_by(lambda one: one.adding({}, simulation=simulation)).result()


def _as_rounds(analyses: Analyses, made: int) -> list[Round]:
    if analyses.design:
        cost = math.nan if analyses.design.is_safest else analyses.design.cost
        return [Round.of_design(made, cost, math.nan)]
    return [
        Round(runs=made, requirement=own.study.failure.name, median=own.pf.median, bound=own.judged)
        for own in (analysis.summary for analysis in analyses.each)
    ]


def _require_setting_written(workspace: Workspace) -> None:
    """A template that rounds a parameter or a level would make runs at another setting."""
    study = workspace.study
    if not any(is_set(study, name) for name in study.names):
        return
    point = middle_point(study)
    levels = range(len(relative_costs(study)))
    points = np.vstack([at_coarseness(study, point[None], coarseness) for coarseness in levels])
    as_written = np.array(list(map(workspace.program.as_written, points)))
    for name, value, written in zip(cycle(study.names), points.ravel(), as_written.ravel()):
        if is_set(study, name) and not is_same_setting(written, value):
            raise InputError(
                f"{study.source}: simulator.templates: '{name}' is {value:.10g}, but would be "
                f"written as {written:.10g}. Give its placeholder more digits."
            )


@contextmanager
def _winding_down(runner: SolverRunner) -> Iterator[None]:
    """Ctrl-C ends the runs under way. An error lets them finish, so that their work is not lost."""
    try:
        yield
    except Exception:
        if running := runner.still_running():
            say(f"{counted(running, 'run')} will go on, and the next simulate takes them up.")
        raise
    except BaseException:
        runner.stop()
        raise
