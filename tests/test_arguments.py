"""A wrong argument to a public function gets a message, and no traceback from deep inside."""

import numpy as np
import pytest

import bayes_pf
from tests.support import NAMES, STANDARD, curved, small_study

STUDY, INPUTS = small_study(), dict.fromkeys(NAMES, STANDARD)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: bayes_pf.analyse("study.toml"), "load_study"),
        (lambda: bayes_pf.next_runs("study.toml", 5), "load_study"),
        (lambda: bayes_pf.compare_samplers("study.toml"), "load_study"),
        (lambda: bayes_pf.analyse_tree("tree.toml"), "load_tree"),
        (lambda: bayes_pf.estimate_pf(curved, INPUTS, precision=0), "precision"),
        (lambda: bayes_pf.estimate_pf(curved, INPUTS, floor=float("nan")), "floor"),
        (lambda: bayes_pf.estimate_pf(curved, {}), "inputs"),
        (lambda: bayes_pf.add_runs(STUDY, curved, budget=30, precision=-1), "precision"),
        (lambda: bayes_pf.runs_needed("1e-4"), "target"),
        (lambda: bayes_pf.runs_needed(1e-4, method=None), "method"),
        (lambda: bayes_pf.geweke(np.zeros((2, 200, 3))), "one parameter"),
        (lambda: bayes_pf.AdaptiveMetropolis(curved, adapt_every=0), "adapt_every"),
        (lambda: bayes_pf.AdaptiveMetropolis(curved, scale=-1), "scale"),
        (lambda: bayes_pf.build_study(inputs=INPUTS, failure={"above": 1}, output=[1]), "runs"),
    ],
)
def test_it_is_named(call, words):
    with pytest.raises(bayes_pf.InputError, match=words):
        call()


def test_with_method_keeps_the_other_keys_of_a_table():
    chains = STUDY.with_method(chains={"count": 4}).with_method(chains={"thin": 5}).method.chains
    assert (chains.count, chains.thin) == (4, 5)
