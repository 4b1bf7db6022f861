"""Runs that exit with 0 and are not sound, on mocks of solvers."""

import re

import pytest

from bayes_pf import InputError, check_simulator, load_study, simulate
from bayes_pf.solver import comparison, known
from bayes_pf.solver.logs import WORDS_OF_FAILURE
from bayes_pf.solver.readers.series import Clock, Series
from tests.simulation.studies import (
    PRINTED,
    awk,
    calls,
    codes,
    crashed_loads,
    edit,
    make_runs,
    write_mock,
)
from tests.support import command

LOADS = [80, 87, 95, 101, 108, 112, 119]
HISTORY = 'outputs.y = { file = "y.out", column = 2 }\n'
LINES_OF_FAILURE = [
    " *ERROR: increment size smaller than minimum",
    " *ERROR in e_c3d: nonpositive jacobian",
    "OpenSees > analyze failed, returned: -3 error flag",
    "run simulation(s) aborted",
    " ***ERROR: TOO MANY ATTEMPTS MADE FOR THIS INCREMENT",
    " THE ANALYSIS HAS NOT BEEN COMPLETED",
    "Abaqus/Analysis exited with errors",
    " *** USER FATAL MESSAGE 9050 (SEKRRS)",
    " E r r o r   t e r m i n a t i o n",
    "--> FOAM FATAL IO ERROR:",
]


def gives_up_over_123(words):
    """The load rises in 20 steps."""
    return awk(f"""for (i = 1; i <= 20; i++) {{
        if (x * i / 20 > 123) {{ print "{words}"; exit }}
        print i / 20, x * i / 20 > "y.out" }}""")


def when_high(script):
    return f'echo "y = $load"\nif [ ${{load%.*}} -gt 123 ]; then {script}; fi\n'


def table(folder):
    return (folder / "runs.csv").read_text()


@pytest.mark.parametrize("line", LINES_OF_FAILURE)
def test_a_solvers_own_line_of_failure_is_a_crash_unless_it_is_allowed(tmp_path, line):
    write_mock(tmp_path, f"echo 'y = 1'; echo '{line}' > job.msg", PRINTED)
    assert crashed_loads(make_runs(tmp_path, [100])) == [100]
    assert f"job.msg has '{' '.join(line.split())}'" in table(tmp_path)
    made = len(calls(tmp_path))
    edit(
        tmp_path / "study.toml", "templates", "allow = ['(?i)e ?r ?r|fa|abort|not been']\ntemplates"
    )
    assert (make_runs(tmp_path).runs.outputs.tolist(), len(calls(tmp_path))) == ([1], made)


def test_every_known_line_is_tried_and_has_a_word_by_which_it_is_found():
    for failure in (own for lines in known.FAILURE_LINES.values() for own in lines):
        assert any(re.search(failure.pattern, line) for line in LINES_OF_FAILURE)
    assert all(any(word in x.lower() for word in WORDS_OF_FAILURE) for x in LINES_OF_FAILURE)


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ("forbid = ['BAD']", "y.out has 'BAD step'"),
        ("forbid = ['WORSE']\nlogs = ['*.txt2']", "job.txt2 has 'WORSE'"),
        ("require = ['DONE']", "lacks 'DONE'"),
        ("logs = ['job.txt3']", "wrote no job.txt3"),
        ("require = ['BAD', 'WORSE']\nlogs = ['job.txt2', '*.none']", None),
    ],
)
def test_require_and_forbid_read_the_logs_and_the_outputs_files(tmp_path, keys, reason):
    write_mock(
        tmp_path, "printf '1 40\\nBAD step\\n' > y.out; echo WORSE > job.txt2", HISTORY + keys
    )
    if reason:
        with pytest.raises(InputError, match=reason):
            check_simulator(tmp_path)
    else:
        assert check_simulator(tmp_path)["outputs"] == {"y": 40}


def test_a_run_that_did_not_converge_is_not_paid_for_twice(tmp_path):
    write_mock(tmp_path, gives_up_over_123("analyze failed, returned: -3"), HISTORY)
    assert (crashed_loads(make_runs(tmp_path, [100, 140])), len(calls(tmp_path))) == ([140], 2)


@pytest.mark.parametrize("keys", [HISTORY, r"outputs.y = { file = 'y.out', pattern = ' (\S+)$' }"])
@pytest.mark.parametrize("words", ["", "analyze failed"])
def test_a_history_that_ends_early_is_not_sound_even_if_its_words_are_allowed(
    tmp_path, keys, words
):
    write_mock(tmp_path, gives_up_over_123(words), keys + "\nallow = ['analyze failed']")
    study = make_runs(tmp_path, [140, 90, 100, 150, 110])  # the first looks sound until the fifth
    assert (crashed_loads(study), codes(study)) == ([140, 150], ["dropped-runs"])
    assert "ends at 0.85, where others reach 1" in table(tmp_path)
    edit(tmp_path / "study.toml", "outputs.y = {", "outputs.y = { ends_vary = true,")
    assert (len(make_runs(tmp_path).runs), len(calls(tmp_path))) == (5, 5)


@pytest.mark.parametrize(
    ("start", "step", "keys"),
    [
        ('print "u time"', "print x * t, t", 'column = "u"'),
        ("", 'print "Time =", t "\\nCPU time =", i / 7 "\\nu =", x * t', "pattern = 'u = (.+)'"),
    ],
)
def test_the_time_is_found_wherever_it_is_named(tmp_path, start, step, keys):
    steps = "n = 20 + x % 13; end = x > 115 ? 0.8 : 1"
    script = awk(f"{start}; {steps}; for (i = 1; i <= n; i++) {{ t = end * i / n; {step} }}")
    write_mock(tmp_path, script, f"outputs.y = {{ {keys} }}")
    assert crashed_loads(make_runs(tmp_path, LOADS)) == [119]


@pytest.mark.parametrize(
    ("start", "step", "keys"),
    [
        ('print "step strain u"', "print i, x * i / 1000, i * x / 20", 'column = "u"'),
        ("", "print i, x * i / 1000, i * x / 20", "column = 3"),
        ('print "step cpu u"', "print i, i * (x < 90 ? 0.011 : 0.012), i * x / 20", 'column = "u"'),
        (
            "",
            'print "CPU-time =", i * (x < 90 ? 0.011 : 0.012), "u =", i * x / 20',
            "pattern = 'u = (.+)'",
        ),
    ],
)
def test_neither_a_response_nor_the_computers_time_is_a_clock(tmp_path, start, step, keys):
    script = awk(f"{start}; for (i = 1; i <= (x > 115 ? 19 : 20); i++) {step}")
    write_mock(tmp_path, script, f"outputs.y = {{ {keys} }}")
    assert crashed_loads(make_runs(tmp_path, [80, 107, 108, 109, 110, 111, 119])) == [119]


def test_the_day_on_which_a_run_ended_is_no_word_of_failure(tmp_path):
    script = when_high("echo 'Stopped (Wed Jan 1)'; else echo 'Stopped (Tue Dec 31)'")
    assert crashed_loads(make_runs(write_mock(tmp_path, script, PRINTED), [90, 100, 125])) == []


def history(count, time=None, *, has_settled=False):
    clocks = {"count": Clock(count, count > 1, is_real=False)}
    clocks |= {"field1": Clock(time, count > 1, is_real=True)} if time else {}
    return Series(1, "", 1, "", count, 0, 1, has_settled, clocks)


@pytest.mark.parametrize(
    ("histories", "early"),
    [
        ([history(n, 1.0) for n in (4, 4, 4, 3, 9)], []),
        ([*(history(n, 1.0) for n in (4, 5, 9)), history(12, 0.98)], [3]),
        ([history(50, t) for t in (1.003, 1.001, 1.0, 1.002, 0.6)], [4]),
        ([history(50, t) for t in (1.3, 2.1, 0.9, 1.7, 0.6)], []),
        ([history(20, t) for t in (1, 1, 1, 0.5, 0.5, 0.5, 0.5)], [3, 4, 5, 6]),
        ([history(n) for n in (20, 20, 20, 35, 1)], [4]),
        ([history(n, has_settled=True) for n in (20, 20, 20, 11)], []),
        ([history(n, has_settled=True) for n in (100, 100, 100, 40)], [3]),
        ([history(20, t) for t in (1, 1, 0.9, 0.6, 0.5, 0.3)], [2, 3, 4, 5]),
    ],
)
def test_histories_are_compared_by_their_time_and_else_by_their_length(histories, early):
    assert sorted(comparison.ended_early(dict(enumerate(histories)))) == early


@pytest.mark.parametrize(
    ("words", "is_odd"),
    [
        ("Newton did not converge, so the last state is kept", True),
        ("finished with 2 errors", True),
        ("residual: NaN", True),
        ("finished with 0 errors, and no failures", False),
        ("relative error = 1.5e-9 in the resonance", False),
        (" no convergence", True),
        (" no convergence\n convergence", False),
        ("Maximum number of iterations reached before convergence", True),
        ("L2 error norm 1.2e-5", False),
    ],
)
def test_words_of_failure_that_other_runs_lack_are_not_sound_until_allowed(tmp_path, words, is_odd):
    everywhere = 'echo "error log of $PWD opened"\n'
    write_mock(tmp_path, everywhere + when_high(f"echo '{words}'"), PRINTED)
    assert crashed_loads(make_runs(tmp_path, [125, 100, 135])) == [125] * is_odd  # 135 fails anyway
    if is_odd:
        assert crashed_loads(load_study(tmp_path).with_failure(above=140)) == [125, 135]
        edit(tmp_path / "study.toml", "templates", f"allow = ['{words[:8]}']\ntemplates")
        assert (len(make_runs(tmp_path).runs), len(calls(tmp_path))) == (3, 3)


@pytest.mark.parametrize(
    ("value", "failure", "is_crash"),
    [
        (-999, "above = 130", True),
        (-999, "below = 60", True),
        (0, "above = 130", True),
        (-777, "above = 130", True),
        (777, "above = 130", False),
    ],
)
def test_an_output_that_stands_apart_is_not_sound_unless_it_is_a_cliff(
    tmp_path, value, failure, is_crash
):
    script = f"[ ${{load%.*}} -gt 123 ] && load={value}; echo y = $load"
    study = make_runs(write_mock(tmp_path, script, PRINTED, failure=failure), [125, *LOADS])
    assert crashed_loads(study) == [125] * is_crash
    if is_crash:
        edit(tmp_path / "runs.csv", "125.0,,", f"125.0,{value},")
        assert (make_runs(tmp_path).runs.outputs[0], codes(load_study(tmp_path))) == (value, [])


@pytest.mark.parametrize(
    "values",
    [
        [0, 0, 0, 0, 0.002, 0.004, 0.005, 0.009, 0.01, 0.013],
        [1e4, 3e4, 2e5, 9e5, 4e6, 3e7, 2e9],
        [940, 975, 999, 1010, 1030, 1080],
    ],
)
def test_a_plateau_a_long_tail_and_a_chance_999_do_not_stand_apart(values):
    assert not comparison.standing_apart(values)


PEAKED = awk(
    'split("0.2 1 0.4 -0.6 0.1", s); for (i = 1; i <= 5; i++) print i / 10, s[i] * x > "y.out"'
)


def test_a_value_nearer_to_failure_than_the_last_rules_out_met_until_take_is_given(tmp_path):
    study = make_runs(write_mock(tmp_path, PEAKED, HISTORY), [90, 100])
    assert codes(study) == ["which-value"]
    (tmp_path / "runs-folders").rename(tmp_path / "elsewhere")
    assert codes(load_study(tmp_path)) == ["which-value"]
    (tmp_path / "elsewhere").rename(tmp_path / "runs-folders")
    edit(tmp_path / "study.toml", "column = 2", 'column = 2, take = "max_abs"')
    study = make_runs(tmp_path)
    assert (study.runs.outputs.tolist(), codes(study), len(calls(tmp_path))) == ([90, 100], [], 2)


def test_a_history_that_rises_needs_take_only_if_low_values_fail(tmp_path):
    study = make_runs(write_mock(tmp_path, gives_up_over_123(""), HISTORY), [100])
    assert (codes(study), codes(study.with_failure(below=1))) == ([], ["which-value"])


def test_a_converging_log_needs_no_take(tmp_path):
    converges = awk('for (i = 0; i < 9; i++) print "y =", x * (1 + 0.3 ^ i)')
    assert codes(make_runs(write_mock(tmp_path, converges, PRINTED), [100])) == []


def test_check_shows_each_values_line_and_the_other_matches(tmp_path):
    script = "printf 'displacements\\n 1 0.0 10\\nrotations\\n 1 0.0 0.02\\n' > y.out"
    keys = r"outputs.y = { file = 'y.out', pattern = '^ +1 +\S+ +(\S+)' }"
    printed = command("simulate", write_mock(tmp_path, script, keys), "--check").stdout
    assert "y: y.out, line 4; one of 2 matches, from 0.02 to 10\n    1 0.0 0.02" in printed
    assert "nearer to failure: 10" in " ".join(printed.split())


def test_an_output_that_is_zero_until_yield_is_named_as_a_cause(tmp_path):
    with pytest.raises(InputError, match=r"0 in all 14 runs.*below yield.*a stress or a margin"):
        make_runs(write_mock(tmp_path, "echo y = 0", PRINTED), range(100, 120))


TOUCHING = awk('printf "%6d %12.5E%12.5E%12.5E\\n", 7, x / 1000, (123 - x) / 100, x / 400')


@pytest.mark.slow
@pytest.mark.parametrize(
    ("script", "keys", "failure", "verdict"),
    [
        (TOUCHING, r"outputs.y.pattern = '^ +7 +\S+ +(\S+)'", "below = 0", "not met"),
        (gives_up_over_123("analyze failed"), HISTORY, "above = 200", "inconclusive"),
        (gives_up_over_123(""), HISTORY + 'on_crash = "failure"', "above = 200", "not met"),
        (PEAKED, HISTORY, "above = 120", "inconclusive"),
        (PEAKED, HISTORY.replace("2", '2, take = "max"'), "above = 120", "not met"),
    ],
    ids=["touching columns", "gives up", "gives up in silence", "peak unsaid", "peak"],
)
def test_a_design_that_fails_in_one_of_a_hundred_is_never_met(
    tmp_path, script, keys, failure, verdict
):
    result = simulate(
        write_mock(tmp_path, script, keys, failure=failure), budget=30, progress=False
    )
    assert result.verdict == verdict
