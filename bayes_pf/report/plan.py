"""A plan as plain text, for the terminal."""

from bayes_pf import catalogue
from bayes_pf.assessment.plan import Plan
from bayes_pf.errors import counted, listed
from bayes_pf.planning.forecast.cheapest import WANTED_CHANCE
from bayes_pf.report.terminal import bullets, paragraph, printable
from bayes_pf.report.wording import number, percent


def describe_plan(plan: Plan) -> str:
    if plan.verdict != "inconclusive":
        return f'The verdict is already "{plan.verdict}", so nothing more is needed.'
    steps = [f"{counted(n, 'more test')} of {name}" for name, n in plan.measurements.items()]
    if plan.runs:
        steps.append(f"{counted(plan.runs, 'more run')}, from 'bayes-pf next' or 'simulate'")
    blocks = [paragraph(_blocked(plan)), paragraph(_outlook(plan))]
    blocks.append(bullets(f"It costs {number(plan.cost, 6)}, for:", steps))
    return printable("\n\n".join(filter(None, blocks)))


def _blocked(plan: Plan) -> str:
    if not plan.withheld_by:
        return ""
    return (
        f'No run or test can give "met" while {listed(map(catalogue.reason, plan.withheld_by))}. '
        "'bayes-pf run' says what to do about that, so deal with it first."
    )


def _outlook(plan: Plan) -> str:
    chance = (
        f'a chance of {percent(plan.chance)} of a verdict: {percent(plan.chance_met)} for "met", '
        f'and {percent(plan.chance - plan.chance_met)} for "not met"'
    )
    if plan.chance >= WANTED_CHANCE:
        return f"The cheapest plan that was found gives {chance}."
    nothing = f"Nothing affordable gives an {WANTED_CHANCE:.0%} chance of a verdict."
    if not plan.cost:
        return f"{nothing} No plan that was tried has any chance to speak of."
    return f"{nothing} The best plan that was found gives {chance}."
