"""Every warning that a result can carry: its code, its reason, its message and its remedy."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum
from typing import NamedTuple


class ResultWarning(NamedTuple):
    """A warning as a study or a result holds it. One that `withholds` rules out "met"."""

    code: str
    message: str
    withholds: bool = False


@dataclass(frozen=True, eq=False)
class WarningKind:
    code: str
    reason: str  # a clause that can follow "but"
    message: str  # a format string, with a field for each fact and for the {remedy}
    remedy: str
    withholds: bool | str = False  # rules out "met": never, always, or under this condition
    variants: Mapping[str, str] = field(default_factory=dict)  # other messages, by name
    is_minor: bool = False  # it casts no doubt on the bound


_REVERSES = "mending it would put the bound over the target"


class Warn(Enum):
    """The catalogue. `Warn.STUCK(parameters="a")` makes a warning."""

    # The tables

    UNUSED_MEASUREMENTS = WarningKind(
        "unused-measurements",
        "some measurements were not used",
        "{source}: the measurements of {names} were not used, since no input of that name is "
        "learned from this table. {remedy}",
        "To use them, put them under an input's name, and give it no parameters or data in the "
        "study. Or take them out.",
        withholds="they may be a learned input's, or are in a second table",
        variants={
            "second table": "{others} names some inputs too, but only one table is read. Put all "
            'measurements in one, or choose its sheet with sheet = "…".'
        },
    )
    UNREAD_TABLE = WarningKind(
        "unread-table",
        "a second table was not read",
        "{others} seems to hold more of the same data, but only {source} was read. {remedy}",
        'Put it all in one table, or choose one with sheet = "…".',
        withholds=True,
    )
    SUMMARY_ROW = WarningKind(
        "summary-row",
        "a row may be no data",
        "{source}: {rows}. It was read as data. {remedy}",
        "If it is no specimen or run, delete it. If it is one, give it a label like the others', "
        "or move it to the top if they have none.",
        withholds=True,
    )
    MIXED_UNITS = WarningKind(
        "mixed-units",
        "a quantity is given in several units",
        "The tables label '{name}' with {units}, and we convert no units. {remedy}",
        "Give it in one unit, under one label.",
        withholds="it is sure that the labels are units",
        variants={
            "stated": "The study states '{name}' in {stated}, but the tables label it with "
            "{units}, and we convert no units. {remedy}",
            "compared": "The study adds, compares or equates {quantities}, and we convert no "
            "units. Give them in one unit, or write the factor between them into the formula.",
        },
    )
    FLAGGED_MEASUREMENTS = WarningKind(
        "flagged-measurements",
        "some measurements are censored or invalid",
        "{source}: {flags}, but those values were read as exact and valid measurements. {remedy}",
        "Name the run-outs with censored under [measurements], or write them as >700 or <3. Delete "
        "the rows of invalid tests, but keep every valid one, however low. If all are exact, "
        "delete that column or remark.",
        withholds=True,
        variants={
            "no value": "{source}: {flags}, but has no value, so it was left out. A specimen that "
            "broke before it could be measured may be the weakest. Write its value as, say, <100; "
            "or delete the row, if the test was invalid.",
            "tests": "{source}: {flags}, but those tests were read as exact and valid. Write the "
            "result of a specimen that did not break as >700, or name such rows with censored "
            "under [model_error]. Delete the rows of invalid tests. If all are exact, delete that "
            "column or remark.",
        },
    )
    UNUSED_COUNTS = WarningKind(
        "unused-counts",
        "a column of counts was not used",
        "{source}: '{column}' seems to say how many specimens each row stands for, but each row "
        "was read as one. {remedy}",
        "Name that column as count_column under [measurements]. If it counts something else, "
        "rename it.",
        withholds=True,
    )
    FAILED_RUNS = WarningKind(
        "failed-runs",
        "some runs did not finish",
        "{source}: {flags}. A run that did not finish gives no true output, and may be one in "
        "which the design fails. {remedy}",
        'Run it again, or put missing = "drop" under [runs] to get Pf both ways. If the runs are '
        "sound, delete that column or remark.",
        withholds=True,
    )
    DROPPED_RUNS = WarningKind(
        "dropped-runs",
        "some runs were dropped",
        "Dropped {dropped} of {runs} runs for having no sound output (row {rows}). If they "
        "crashed because the design failed, Pf is too small. {remedy}",
        "Run them again; or, once you know that failure played no part, delete their rows.",
        withholds=True,
    )
    STALE_RUNS = WarningKind(
        "stale-runs",
        "the simulator has changed since some runs were made",
        "{source}: row {rows} came from another {what} than [simulator] has now. {remedy}",
        "Run 'bayes-pf simulate', which brings the table up to date.",
        withholds="the files that [simulator] names are there to show it",
        variants={"unknown": "We cannot tell whether the runs are still current. {cause}"},
    )
    UNLIKE_FOLDERS = WarningKind(
        "unlike-folders",
        "the table of runs is not what the runs' folders hold",
        "{source}: row {rows} is not what its run's folder holds. A column may have been sorted "
        "alone, a cell edited, or the run misread by an earlier release. {remedy}",
        "Run 'bayes-pf simulate', which fills the table in from the folders and repeats no run.",
        withholds=True,
        variants={
            "missing": "{source}: it has no row for {folders}, which ended. An older copy may "
            "have been saved over it. {remedy}"
        },
    )

    # The solver

    WHICH_VALUE = WarningKind(
        "which-value",
        "the study does not say which of an output's values it means",
        "'{name}' has several values in a run, and the last was taken. But another is nearer to "
        "failure: {other:.6g}, where the last is {last:.6g}. {remedy}",
        'Give that output take = "max", "min", "max_abs", "first" or "last". The kept runs are '
        "then read again, and none is repeated.",
        withholds=True,
    )
    LEFT_RUNNING = WarningKind(
        "left-running",
        "the command left a process running, which may have been the solver",
        "The command left {names} running, which idled and was ended. If that was the solver, the "
        "outputs are not its last. {remedy}",
        "If it is a daemon, name it under daemons in [simulator]. If it is the solver, have the "
        "command wait for it, and make the runs again.",
        withholds=True,
    )
    SHIFTED_FIELDS = WarningKind(
        "shifted-fields",
        "a placeholder may shift the fixed fields of its line",
        "{place}: this line seems to have fields of a fixed width, but the number for {names} has "
        "none, so the solver may read only a part of it, or the wrong field. {remedy}",
        "Give each such placeholder its field's width, as in {{name:8}} or {{name:10}}.",
    )
    DAKOTA_ORDER = WarningKind(
        "dakota-order",
        "Dakota would give the driver its variables in another order",
        "The driver gets its variables in the order of [inputs]: {ours}. Dakota sorts them by "
        "type, and would give {its}. A driver that reads by position would mix them up. {remedy}",
        "List the inputs in Dakota's order, unless the driver reads them by name.",
    )

    # The inputs' assumptions

    FAMILY_MISFIT = WarningKind(
        "family-misfit",
        "an input's family does not fit its measurements",
        "The family does not fit the measurements of {inputs}. With free tails, the bound would "
        "be {bound}. {remedy}",
        'Put family = "auto", or name a family that fits.',
        withholds=_REVERSES,
    )
    OUTLIER = WarningKind(
        "outlier",
        "a measurement is an outlier",
        "There is an outlier that the family cannot explain: {values}. With free tails, the bound "
        "would be {bound}. {remedy}",
        'Correct it if it is a slip. If it is a valid test, keep it, and put family = "auto".',
        withholds=_REVERSES,
        variants={
            "allowed for": "There is an outlier: {values}. The bound allows for it, but check "
            "that it is no slip."
        },
    )
    UNSTATED_PAIRS = WarningKind(
        "unstated-pairs",
        "the table's columns are correlated",
        "The table's columns are correlated otherwise than the study assumes: {pairs}. With the "
        "correlation learned from the rows, the bound would be {bound}. {remedy}",
        "Put paired = true under [measurements] if each row is one specimen, in place of any "
        "[[correlations]] of those inputs. If not, put paired = false.",
        withholds=_REVERSES,
        variants={
            "hint": "The table's columns may be correlated: {pairs}. The data do not prove it, "
            "but with the correlation learned from the rows, the bound would be {bound}. {remedy}"
        },
    )
    UNSTATED_BATCHES = WarningKind(
        "unstated-batches",
        "the specimens come in batches or groups",
        "The column '{column}' puts the measurements of {inputs} in batches, but they were taken "
        "as independent. For a part from a new batch, the bound would be {bound}. {remedy}",
        "Name that column as batch_column under [measurements], or pick one of its groups with "
        "where. If the groups cannot differ, put batch_column = false.",
        withholds=_REVERSES,
        variants={
            "groups": "The groups of the column '{column}' differ in {inputs}, but were taken as "
            "one population. With them as batches, the bound would be {bound}. {remedy}",
            "hint": "The groups of the column '{column}' may differ in {inputs}. The data do not "
            "prove it, but with them as batches, the bound would be {bound}. {remedy}",
        },
    )
    SHARED_BATCHES = WarningKind(
        "shared-batches",
        "inputs are high or low in the same batches",
        "Some inputs are taken as independent, but their batches' means go together: {pairs}. "
        "With those correlations, the bound would be {bound}. {remedy}",
        "State each such rank under [[correlations]]. Give it as 0 if the two inputs of one part "
        "come from different batches.",
        withholds=_REVERSES,
        variants={
            "hint": "Some inputs share batches, and the data cannot rule out that they go together "
            "as much as this: {pairs}. The bound would then be {bound}. {remedy}"
        },
    )
    UNEVEN_GAPS = WarningKind(
        "uneven-gaps",
        "an input was measured on an unfair sample of the specimens",
        "The table's gaps are not at random: {gaps}. So the measured specimens are unlike the "
        "rest, and Pf may be too low. {remedy}",
        "Measure that input on the other specimens too, or keep only rows that were picked at "
        "random. If the rows are not specimens, put paired = false.",
        withholds="that input drives failure",
    )
    SCATTER_CONFLICT = WarningKind(
        "scatter-conflict",
        "the measurements conflict with what the study says of their scatter",
        "The measurements of {inputs} scatter more than the study says. From the measurements "
        "alone, the bound would be {bound}. {remedy}",
        "Correct that input's cv, or take it out of its pool.",
        withholds=_REVERSES,
        variants={
            "less": "The measurements of {inputs} scatter far less than the study says, so the "
            "bound may be needlessly high. {remedy}"
        },
    )
    SCATTER_DECIDES = WarningKind(
        "scatter-decides",
        "the verdict rests on what the study says of the scatter",
        "The verdict rests on what the study says of the scatter of {inputs}. The measurements "
        "agree with it, but from them alone the bound would be {bound}, over the target. {remedy}",
        "Justify that scatter from other evidence, or test more specimens.",
    )
    FAMILY_DECIDES = WarningKind(
        "family-decides",
        "the verdict turns on a family that the data cannot confirm",
        "The verdict turns on the choice of family. With {changed}, which the measurements leave "
        "plausible, the bound would be {bound:.2g}, over the target. {remedy}",
        "Justify the family from physics or from wider experience; or give a list of families, or "
        '"auto", to put that doubt into the bound.',
        variants={
            "in a list": "The verdict turns on the choice of family. The bound weighs several, but "
            "with {changed}, it would be {bound:.2g}, over the target. Justify leaving that choice "
            "to the data, or test more specimens.",
            "branch": "The verdict turns on the choice of family in a branch's study. With other "
            "families that its data leave plausible, the bound would be about {bound:.1g}, over "
            "the target. See that study's report.",
        },
    )

    # The hardware

    ERROR_TREND = WarningKind(
        "error-trend",
        "the model error has a trend",
        "The tests of '{output}', against their predictions, {trend}. If that trend goes on to the "
        "design, the bound is {bound}. {remedy}",
        "Mend the simulator, or use only the tests that are like the design, with where.",
        withholds=_REVERSES,
        variants={
            "safe": "The tests of '{output}', against their predictions, {trend}. The design lies "
            "on the safe side of that trend, and gets no credit for it. {remedy}",
            "hint": "The tests of '{output}', against their predictions, may {trend}, though they "
            "do not prove it. If that trend goes on to the design, the bound is {bound}, over the "
            "target. Test specimens that are more like the design.",
            "unknown": "The tests of '{output}', against their predictions, {trend}. The study has "
            "no such name, so we cannot tell what that trend does to the design. Give the "
            "design's value under [parameters], by the column's name.",
        },
    )
    ERROR_CONFLICT = WarningKind(
        "error-conflict",
        "the physical tests conflict with what the study states of them",
        "The tests of '{output}' {conflicts}. From the tests alone, the bound would be {bound}. "
        "{remedy}",
        "Correct those keys of [model_error], or take them out.",
        withholds=_REVERSES,
    )
    UNUSED_MODEL_ERROR = WarningKind(
        "unused-model-error",
        "a model error enters no rule",
        "No rule uses '{name}', so its model error does nothing. {remedy}",
        "Write the rule in terms of that name, or take its model error out.",
        withholds=True,
    )
    FACTOR_ON_MARGIN = WarningKind(
        "factor-on-margin",
        "a factor is put on a value that changes sign",
        "'{output}' is typically {usual:.3g}, but is {at_failure:.3g} at likely failure, and then "
        "falls under 0. A factor does next to nothing there. {remedy}",
        'Put kind = "offset" under [model_error]. If it cannot be negative, add runs near failure.',
        withholds=True,
    )
    OUTSIDE_TESTS = WarningKind(
        "outside-tests",
        "the design lies outside what was tested",
        "The design lies outside the tests of '{output}': {gaps}. The model error may differ "
        "there, as small specimens often flatter large parts. {remedy}",
        "Test specimens that are more like the design, or justify the step from other evidence.",
    )
    BREAKS_TOO_MANY = WarningKind(
        "breaks-too-many",
        "the proof test would break too many parts",
        "The test under given could break or reject {share:.1%} of this design's parts, and "
        "[design] allows {most:.1%}. {remedy}",
        "Ease that test, widen the ranges, or allow more, with most_broken under [design].",
        withholds=True,
    )

    # The rule

    NOT_IN_RULE = WarningKind(
        "not-in-rule",
        "the rule leaves out an output, an input or a parameter",
        "What counts as failure does not depend on {names}. {remedy}",
        "Add any that matters to the rule, with when under [failure]. Take the others out of the "
        "study.",
        is_minor=True,
    )
    ANGLE_IN_DEGREES = WarningKind(
        "angle-in-degrees",
        "an angle seems to be in degrees",
        "The rule takes '{name}' for an angle in radians, but it is typically {value:.3g}, which "
        "is more than a full turn. {remedy}",
        "If it is in degrees, put radians(…) around it. If it is in radians, multiply it by 1.",
        withholds=True,
    )
    UNSIMULATED_COLUMN = WarningKind(
        "unsimulated-column",
        "an input that is said not to be simulated varies among the runs",
        "{source}: '{name}' varies among the runs, but has simulated = false, so the surrogate "
        "knows nothing of it. {remedy}",
        "If the simulator read it, take out simulated = false. If not, delete that column.",
        withholds=True,
    )
    UNLIKE_SIDES = WarningKind(
        "unlike-sides",
        "the two sides of a comparison are of very different sizes",
        "CHECK THE UNITS in {mode}: one side is typically {small:.3g} and the other {large:.3g}, "
        "and we convert no units. {remedy}",
        "Give both sides in one unit, or put the factor into the rule. If the units are right, "
        "and that mode cannot fail, take it out.",
        withholds="they differ over 500-fold, on the safe side, and neither scatters widely",
    )
    PAST_POLE = WarningKind(
        "past-pole",
        "the rule reads as safe where a divisor has changed its sign",
        "A divisor in {modes} can pass through 0, and beyond that the rule reads as safe. If that "
        "is failure too, the bound is about {bound}. {remedy}",
        "Add that case to the rule with 'or', or multiply the divisor out. If it cannot happen, "
        "truncate the input.",
        withholds=_REVERSES,
        variants={
            "undefined": "The formula of {modes} can be undefined, as with the root of a negative "
            "number, and the rule may then read as safe. If that is failure, the bound is about "
            "{bound}. Add that case to the rule with 'or', or guard the formula with max."
        },
    )

    # The runs

    NO_OVERLAP = WarningKind(
        "no-overlap",
        "an input's runs miss its distribution",
        "CHECK THE UNITS of '{name}': its distribution ({low:.4g} to {high:.4g}) and its runs "
        "({lowest_run:.4g} to {highest_run:.4g}) do not overlap. Pf means nothing until they do.",
        "Check its units in both files.",
        withholds=True,
    )
    BEYOND_RUNS = WarningKind(
        "beyond-runs",
        "the setting lies beyond the runs",
        "At this setting '{name}' is about {value:.6g}, but the runs have it only from "
        "{lowest_run:.6g} to {highest_run:.6g}. {remedy}",
        "Add runs at this setting: 'bayes-pf next' proposes them, and 'simulate' makes them.",
        withholds=True,
        variants={
            "together": "At this setting the simulator's columns go together in a way that no run "
            "is near, though each by itself lies among the runs. {remedy}"
        },
    )
    FLAT_OUTPUT = WarningKind(
        "flat-output",
        "an output is flat where it matters",
        "{alike} of the {runs} runs have the same output, {output:.6g}. A smooth surrogate cannot "
        "tell from that how near failure is. {remedy}",
        "Use an output that varies smoothly on both sides of the limit, such as a stress or a "
        "margin.",
        withholds=True,
        variants={
            "at limit": "The output stays at its limit, {output:.6g}, in {alike}, and no "
            "smooth surrogate can say how often it gets there. {remedy}",
            "short": "The output stops at {output:.6g} in {alike}, short of failure. So no run "
            "could show how near failure is. {remedy}",
            "all fail": "The output stops at its limit, {output:.6g}, in {alike}, and the rule "
            "counts that as failure. If it is none, write < or > in place of <= or >=.",
            "steps": "The output takes only {levels} values in {runs} runs, by uneven steps or a "
            "jump, so we cannot tell where it passes the limit. {remedy}",
        },
    )
    CAPPED_OUTPUT = WarningKind(
        "capped-output",
        "an output stops at a plateau on its way to failure",
        "Pf takes it that {outputs} can never pass the plateau that the runs have reached. Were "
        "there no such cap, the bound would be {bound}. {remedy}",
        "Use an output that keeps growing as failure nears, such as a strain in place of a stress "
        "that stops at yield.",
        withholds=_REVERSES,
    )
    FEW_RUNS = WarningKind(
        "few-runs",
        "there are no more runs than inputs",
        "There are only {runs} runs for {inputs} inputs, too few to tell their effects apart. Pf "
        "rests largely on the priors. {remedy}",
        "Add runs.",
    )
    FAR_LIMIT = WarningKind(
        "far-limit",
        "the limit lies far beyond every run",
        "The limit{of} lies far beyond every run: {gap:.3g} standard deviations of the outputs "
        "past the nearest. Pf is an extrapolation, and no run could show a new way of failing out "
        "there.",
        "Check the limit's units, and add the runs that 'bayes-pf next' proposes.",
        variants={"absurd": "{message} CHECK THE UNITS of the limit."},
    )
    RUNS_FAIL = WarningKind(
        "runs-fail",
        "nearly every run fails",
        "{failing} of the {runs} runs already fail. {remedy}",
        "Check the limit's units, and that above and below, or < and >, are not swapped.",
    )
    OUTSIDE_DESIGN = WarningKind(
        "outside-design",
        "failure is likeliest outside the range of the runs",
        "{share:.0%} of the likely failure points lie outside the range of the runs, most often "
        "in {inputs}. {remedy}",
        "'bayes-pf next' proposes runs there.",
    )
    UNPROBED_SHELL = WarningKind(
        "unprobed-shell",
        "the runs have not yet looked for failure in every direction",
        "The runs have gone as far out as the target in {share:.0%} of all directions, and more "
        "runs could still refute the verdict. A sudden way of failing in another direction would "
        "not have been seen. {remedy}",
        "Make the runs that 'bayes-pf next' proposes, or give the loop a larger budget.",
        withholds="the study has a [simulator], or add_runs stopped before it had looked",
        variants={
            "branch": "The runs of the result '{name}' have looked for failure only as far as its "
            "own target, {target:.2g}, which is over this tree's. A rarer, sudden way of failing "
            "would not have been seen. Give that study the target that the tree needs of it.",
            "unsettled branch": "The study of the result '{name}' has met no target of its own, so "
            "its runs never looked for a sudden way of failing. Give it the target that the tree "
            "needs of it, and make the runs that it then calls for.",
        },
    )
    BOUNDS_HIDE_SHELL = WarningKind(
        "bounds-hide-shell",
        "an input's bounds keep the runs from looking as far as the target",
        "Values beyond the bounds of {names} are likelier than the target, and no run has looked "
        "for failure there. {remedy}",
        "Widen those bounds. If no part can lie beyond them, give them as truncate too.",
        withholds="the study has a [simulator], or add_runs stopped before it had looked",
    )
    CRASHED_REGION = WarningKind(
        "crashed-region",
        "the design may fail where runs crashed",
        "{runs} crashed. If the design fails where runs crash, the bound is {bound}, and if "
        "not, {without:.2g}. {remedy}",
        'Find out why, and run them again. If a crash means failure, put on_crash = "failure" '
        "under [simulator].",
        withholds="the bound would be over the target if the design fails there",
        variants={
            "counted": "{runs} crashed, and the region in which runs crash counts as failure. "
            "That takes the bound from {without:.2g} to {bound:.2g}. The figures of the modes, "
            "and the curve of Pf, leave that region out."
        },
    )

    # The levels

    FEW_AT_LAST_LEVEL = WarningKind(
        "few-at-last-level",
        "too few runs are at the last level",
        "Of the runs, {count} at the last level of [fidelity], and at least {fewest} must be. A "
        "cheaper level may miss a way of failing altogether. {remedy}",
        "Add runs at the last level, near failure.",
        withholds=True,
        variants={
            "far": "No run at the last level of [fidelity] goes even {share:.0%} as far towards "
            "failure as the cheaper runs do. A cheaper level may mislead just there. {remedy}"
        },
    )
    UNCONVERGED = WarningKind(
        "unconverged",
        "the last level has not converged",
        "Near failure, the last three levels of [fidelity] suggest that finer ones would {moves}. "
        "The bound would then be {bound}. {remedy}",
        "Add a finer level, or give the design that much more margin.",
        withholds=_REVERSES,
    )
    UNLIKE_GROUPS = WarningKind(
        "unlike-groups",
        "the runs fall into groups that differ",
        "{source}: the runs' left-out errors differ with '{column}' ({groups}), so they seem not "
        "to be of one simulator. {remedy}",
        "If that column is a mesh or the like, name it under [fidelity]. If the simulator reads "
        "it, make it a parameter. If it has no effect, list it as ignore under [runs].",
        withholds=True,
    )

    # The surrogate

    NOISE_LEFT_OUT = WarningKind(
        "noise-left-out",
        "the simulator's noise is left out of Pf",
        "Pf leaves out the simulator's noise. With it, the bound would be {bound}. {remedy}",
        'Put noise = "real" if a real part scatters as the runs do, or noise = "numerical" if the '
        "noise is only the solver's.",
        withholds="the noise would put the bound over the target",
        variants={
            "old result": "The result '{name}' leaves its simulator's noise out of Pf. Run that "
            "study again."
        },
    )
    NOT_A_NUMBER = WarningKind(
        "not-a-number",
        "the surrogate or the rule gave NaN in some draws",
        "The surrogate could not be computed in {failed} of {draws} draws, which were counted as "
        "failures. {remedy}",
        "Try noise = true.",
        withholds="the cause is other than a value outside a function's domain",
        variants={
            "rule": "The rule or a surrogate gave NaN in {failed} of {draws} draws, which was "
            "counted as failure. Look in the rule for 0 / 0, or for a number that overflows.",
            "domain": "The rule is NaN where it takes a root, a log or a power of a negative "
            "number, or an arcsine beyond ±1, in {modes}. That counts as failure, and is {share} "
            "of Pf. If it is no failure, write max(x, 0) for x, or truncate the input.",
        },
    )
    NO_SKILL = WarningKind(
        "no-skill",
        "the surrogate predicts no better than the mean",
        "The surrogate predicts a left-out run no better than the mean of the others does (error "
        "{error:.3g} against {error_of_mean:.3g}). Pf rests on the scatter of the outputs and on "
        "the priors. {remedy}",
        "Add runs.",
    )
    TOO_NARROW = WarningKind(
        "too-narrow",
        "the surrogate is too sure of itself",
        "The surrogate is too sure of itself: {outside} of {runs} left-out runs fall outside "
        "their 95% intervals. With twice its error, the bound would be {bound}. {remedy}",
        "Add runs, or try noise = true.",
        withholds="twice its error would put the bound over the target",
        variants={
            "no paths": "The surrogate is too sure of itself: {outside} of {runs} left-out runs "
            "fall outside their 95% intervals. Pf may be too small. {remedy}"
        },
    )
    PAPER_PRESET = WarningKind(
        "paper-preset",
        "the paper's recipe tends to understate Pf",
        "The paper's recipe tends to understate Pf, often by several powers of ten. {remedy}",
        "Use it to reproduce the paper, and the calibrated preset to decide.",
    )
    UNCERTAINTY_LEFT_OUT = WarningKind(
        "uncertainty-left-out",
        "the options leave out some of the surrogate's uncertainty",
        "These options leave some of the surrogate's uncertainty out of the spread of Pf, so the "
        "bound may be too low.",
        "Decide with the default options.",
    )

    # The sampling

    STUCK = WarningKind(
        "stuck",
        "a chain is stuck",
        "A chain is stuck for {parameters}: it hardly moves, so its draws are not the posterior. "
        "{remedy}",
        "Lower chains.first_step, or run more steps.",
        withholds=True,
    )
    NOT_CONVERGED = WarningKind(
        "not-converged",
        "the chains did not converge",
        "The chains did not converge for {parameters}: R-hat is up to {rhat:.2f} and ESS down to "
        "{ess:.0f}, where they should be at most {worst_rhat} and at least {fewest}. {remedy}",
        'Raise chains.steps, or try sampler = "nuts".',
        withholds=True,
    )
    DIVERGENCES = WarningKind(
        "divergences",
        "a sampler that follows the gradient diverged",
        "The sampler diverged {count} times, so it may have missed part of the posterior. {remedy}",
        'Compare with sampler = "am".',
    )
    UNSAMPLED_TAIL = WarningKind(
        "unsampled-tail",
        "the tail was not sampled",
        "In most draws, one input point or none carries Pf, so the tail was not sampled, and Pf "
        "could be as large as {bound} unseen. {remedy}",
        'Use estimator = "subset".',
        withholds="the target is too small for the sampled points to show",
    )
    TOO_FEW_DRAWS = WarningKind(
        "too-few-draws",
        "there are too few draws",
        "{draws:,} draws are too few to place a {percent:g}% bound. Use at least {needed:,.0f}.",
        "Raise outer_draws, or a tree's draws.",
        withholds="less than one draw lies beyond the bound",
        variants={
            "branch": "The result '{name}' has {draws:,} draws, too few for this credibility. Run "
            "it with more outer_draws."
        },
    )
    CLOSE_CALL = WarningKind(
        "close-call",
        "another seed could put the bound over the target",
        "The bound is within Monte Carlo error of the target, so another seed could change the "
        "verdict. {remedy}",
        "Use more draws.",
        withholds="we chose the number of draws, or the bound could be ten times the target",
        variants={
            "unsettled": "After {draws:,} draws, the bound is still within Monte Carlo error of "
            "the target. A little more margin or a little more data would settle it.",
            "lower bound": "After {draws:,} draws, Monte Carlo error still leaves open whether the "
            'verdict is "not met". The target is very likely missed.',
            "branch": "The bound is within Monte Carlo error of the target, as the branches have "
            "few draws. Run their studies again with a larger outer_draws, such as 8192.",
        },
    )
    FEW_DRAWS_CARRY_MEAN = WarningKind(
        "few-draws-carry-mean",
        "a few draws carry the mean",
        "The largest {largest:,} of {draws:,} draws carry {share:.0%} of the mean Pf, so the mean "
        "and its error are unsteady. {remedy}",
        "Rely on the median and the bound.",
        is_minor=True,
    )
    PAIRED_MEAN = WarningKind(
        "paired-mean",
        "the mean is only rough with paired inputs",
        "With paired inputs, the mean of Pf may be off by a factor of about 3 either way, so it "
        "could be {bound}. {remedy}",
        'Leave that much margin, or use judge_by = "bound".',
        withholds="three times the mean is over the target",
    )
    UNSTEADY_MEAN = WarningKind(
        "unsteady-mean",
        "a few estimates carry the mean",
        "The largest {largest:,} of {draws:,} estimates carry {share:.0%} of the mean Pf, so rarer "
        "ones could raise it by much. {remedy}",
        'Add runs near failure, or raise inner_points; or else use judge_by = "bound".',
        withholds=True,
    )

    # Trees

    DOUBTFUL_BRANCH = WarningKind(
        "doubtful-branch",
        "a branch rests on a result that cannot be trusted",
        "A branch's Pf may be too small, going by its warnings or its other cases. The bound could "
        "then be {bound}, which is over the target. {remedy}",
        "Mend that study or tree, and run it again.",
        withholds=_REVERSES,
    )
    CRASHED_RUNS = WarningKind(
        "crashed-runs",
        "some runs of a campaign crashed",
        "In {place}, {count:,} runs crashed, and count as events.",
        "Mend the simulator, and resume the campaign.",
        withholds="the count is a step's failure, where more events turn missions aside",
    )
    PRIOR_DECIDES = WarningKind(
        "prior-decides",
        "the verdict turns on the prior",
        "The verdict turns on the prior: under '{prior}', the bound is {bound:.3g} and the "
        "verdict is '{verdict}'.",
        "Report both, or add runs.",
        variants={
            "some days": "The verdict turns on the prior: under '{prior}', it differs on day "
            "{days}."
        },
    )
    PF_AS_SUCCESS = WarningKind(
        "pf-as-success",
        "a study's Pf is a step's chance of success",
        "'{step}' has a study's Pf as its chance of success. {remedy}",
        "If the step fails when that design does, write failure = { result = … }.",
    )

    @property
    def code(self) -> str:
        return self.value.code

    def __call__(
        self, variant: str | None = None, /, *, withholds: bool | None = None, **facts: object
    ) -> ResultWarning:
        """The warning, with its facts filled in. Pass `withholds` if its entry has a condition."""
        entry = self.value
        has_condition = isinstance(entry.withholds, str)
        if withholds is None if has_condition else withholds not in (None, entry.withholds):
            raise TypeError(f"{entry.code}: only its entry's condition may decide `withholds`")
        template = entry.variants[variant] if variant else entry.message
        message = template.replace("{message}", entry.message).format(remedy=entry.remedy, **facts)
        return ResultWarning(entry.code, message, bool(entry.withholds is True or withholds))


def reason(code: str) -> str:
    """The warning's reason; or its code, if that is from a stored result and is unknown here."""
    return next((warn.value.reason for warn in Warn if warn.code == code), code)


def is_minor(code: str) -> bool:
    return any(warn.code == code and warn.value.is_minor for warn in Warn)


def of_output(warning: ResultWarning, output: str) -> ResultWarning:
    """The warning, prefixed with the output that it is about, for a study that has several."""
    return warning._replace(message=f"For the output '{output}': {warning.message}")


def of_requirement(warning: ResultWarning, names: Sequence[str]) -> ResultWarning:
    """The warning, prefixed with the requirements that have it."""
    quoted = ", ".join(f"'{name}'" for name in names)
    return warning._replace(message=f"For {quoted}: {warning.message}")


def of_mean(words: str) -> str:
    """Words about the bound, as they apply to a requirement that is judged by its mean."""
    return re.sub(r"\b([Tt]he) bound\b", r"\1 mean", words)


def with_other_doubts(warning: ResultWarning, bound: float) -> ResultWarning:
    """Add the bound under all doubts together, for when none alone would overturn "met"."""
    together = f"With the other warnings heeded too, the bound would be {bound:.2g}."
    return warning._replace(message=f"{warning.message} {together}")


def inherited(warning: ResultWarning, result: str) -> ResultWarning:
    """A result's warning, reworded for an event tree that uses that result as a branch."""
    code = Warn.DOUBTFUL_BRANCH.code if warning.withholds else warning.code
    return ResultWarning(code, f"In the result '{result}': {warning.message}", warning.withholds)
