import pytest

from bayes_pf import InputError, load_study
from tests.support import small_study, write_study

KNOWN = '{ family = "normal", mean = 0, sd = 1 }'


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("above", "abov", "failure: unknown key 'abov'. Did you mean 'above'"),
        ("[failure]", "[falure]", "Did you mean 'failure'"),
        ("above = 4.0", "above = 4\nbelow = 1", "exactly one limit"),
        ("above = 4.0", "above = nan", "failure.above"),
        ("above = 4.0", 'above = "4"', "failure.above"),
        ("above = 4.0", "above = 4,5", "not valid TOML"),
        ("1e-3", "2", "failure.target"),
        ("runs.csv", "gone.csv", "gone.csv: no such file"),
        ('"y"', '"a"', "both an input and an output"),
        ('"normal"', '"norml"', "inputs.a.family.*Did you mean 'normal'"),
        ("sd = 1", "sd = 0", "inputs.a.sd"),
        (", sd = 1", "", "inputs.a: a known normal takes mean and sd"),
        (KNOWN, '{ family = "normal" }', "inputs.a: it has 0 measurements"),
        (KNOWN, '{ family = "normal", data = [8] }', "inputs.a: it has 1 measurement,"),
        (KNOWN, '{ family = "normal", data = [8, 8, 8] }', "inputs.a: all 3 measurements equal 8"),
        (KNOWN, '{ family = "weibull", data = [0, 1, 2] }', "inputs.a.*only values over 0"),
        (KNOWN, '{ family = "normal", data = [1, 2, 4], prior = "flat" }', "improper"),
        (KNOWN, '{ family = "uniform", low = 2, high = 1 }', "low must be under high"),
        ("outer_draws = 128", "outer_draws = 10000000", "method.outer_draws"),
        ("outer_draws = 128", 'preset = "papr"', "Did you mean 'paper'"),
        ("outer_draws = 128", 'warp = "log"', "over 0"),
        ("outer_draws = 128", "range_prior = { tau = 1 }", "method.range_prior.nu2.*missing"),
    ],
)
def test_a_bad_key_is_named(tmp_path, old, new, words):
    file = write_study(tmp_path) / "study.toml"
    file.write_text(file.read_text().replace(old, new, 1))
    with pytest.raises(InputError, match=words):
        load_study(file)


def test_a_preset_is_only_defaults():
    method = small_study(preset="paper", covariance="matern32", chains={"count": 2}).method
    assert (method.covariance, method.estimator) == ("matern32", "average")
    assert (method.chains.count, method.chains.steps) == (2, 100_000)


def test_a_study_cannot_be_changed_in_place():
    study = small_study()
    assert study.with_failure(below=-3).failure.sign == -1
    assert study.failure.limit == 4
    with pytest.raises(ValueError, match="read-only"):
        study.runs.outputs[0] = 0
