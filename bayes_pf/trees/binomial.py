"""Intervals for a probability from a count of events, and the runs needed to show a target."""

from bisect import bisect_left

from scipy import stats

from bayes_pf.errors import InputError, require_between, require_count, suggest

METHODS = ("wilson", "clopper-pearson", "wald", "beta", "jeffreys")
MOST_TRIALS = 10**15


def beta_shapes(events: int, trials: int, prior: str) -> tuple[float, float]:
    """The shape parameters of the Beta posterior for a count.

    Jeffreys' prior adds 0.5 to both. The prior "counts" does so only where one would be 0.
    """
    half = 0.5 if prior == "jeffreys" or events in (0, trials) else 0.0
    return events + half, trials - events + half


def binomial_interval(
    events: int, trials: int, *, confidence: float = 0.95, method: str = "wilson"
) -> tuple[float, float]:
    """The two-sided interval for a probability, from a count of events.

    Args:
        events: How many trials had the event.
        trials: How many trials there were.
        confidence: The interval's level.
        method: "wilson", "clopper-pearson", "wald", "jeffreys", or "beta", which is that of a
            tree's `prior = "counts"`.

    Returns:
        The interval's lower and upper ends.

    Raises:
        InputError: There are more events than trials, or an argument is out of range.
    """
    require_count(trials, "trials", MOST_TRIALS)
    require_count(events, "events", trials, fewest=0)
    require_between(confidence, "confidence", 0, 1)
    if method not in METHODS:
        raise InputError(f"method: '{method}' is not an option. {suggest(method, METHODS)}")
    tail = (1 - confidence) / 2
    share = events / trials
    if method == "wilson":
        low, high = stats.binomtest(events, trials, share).proportion_ci(confidence, "wilson")
    elif method == "clopper-pearson":
        # SciPy's binomtest finds these ends by a root search that is too coarse for tiny values.
        low = stats.beta.ppf(tail, events, trials - events + 1) if events else 0
        high = stats.beta.isf(tail, events + 1, trials - events) if events < trials else 1
    elif method == "wald":
        half_width = stats.norm.isf(tail) * (share * (1 - share) / trials) ** 0.5
        low = max(share - half_width, 0)
        high = min(share + half_width, 1)
    else:
        low, high = stats.beta.interval(confidence, *beta_shapes(events, trials, method))
    return float(low), float(high)


def runs_needed(
    target: float, events: int = 0, *, confidence: float = 0.95, method: str = "wilson"
) -> int:
    """How many runs it takes to show that a probability is at most a target.

    Args:
        target: The probability to show.
        events: How many events are expected among the runs.
        confidence: The level of the two-sided interval.
        method: The kind of interval, as in `binomial_interval`.

    Returns:
        The fewest runs whose interval ends at or under the target.

    Raises:
        InputError: No number of runs would do, or an argument is out of range.
    """
    require_between(target, "target", 0, 1)
    require_count(events, "events", MOST_TRIALS - 1, fewest=0)
    if method == "wald" and events == 0:
        raise InputError(
            "with no event, Wald's interval is (0, 0) after any number of runs, which shows "
            'nothing. Use method="wilson".'
        )

    def is_enough(trials: int) -> bool:
        return binomial_interval(events, trials, confidence=confidence, method=method)[1] <= target

    if not is_enough(MOST_TRIALS):
        raise InputError(f"target: {target:g} takes over {MOST_TRIALS:.0e} runs. Raise it.")
    return events + 1 + bisect_left(range(events + 1, MOST_TRIALS), True, key=is_enough)
