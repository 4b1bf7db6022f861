import numpyro
import numpyro.distributions as dist
import pytest
from numpyro.infer import AIES, NUTS, BarkerMH

from bayes_pf import InputError, compare_samplers


def model(size):
    numpyro.sample("x", dist.Gamma(3.0, 1000.0).expand([size]))


@pytest.mark.slow
def test_samplers_agree_and_a_wrong_one_stands_out():
    def on_another_model(_):
        return BarkerMH(lambda: numpyro.sample("x", dist.Gamma(4.0, 1000.0).expand([2])))

    right = compare_samplers(model, 2, samplers=["am", "dram"], kernels={"barker": BarkerMH})
    assert [row["sampler"] for row in right] == ["am", "dram", "barker"]
    for row in right:
        assert row["disagreement"] < 4
        assert row["ess_per_second"] == pytest.approx(row["ess"] / row["run_seconds"])
    assert max(row["rhat"] for row in right[:2]) < 1.05
    assert right[0]["ess_per_evaluation"] == pytest.approx(right[0]["ess"] / 80_000)
    assert right[1]["acceptance"] > right[0]["acceptance"]
    wrong = compare_samplers(model, 2, samplers=["am"], kernels={"wrong": on_another_model})
    assert wrong[1]["disagreement"] > 8


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"samplers": ["nut"]}, "Did you mean 'nuts'"),
        ({"kernels": {"mine": NUTS(model)}}, "Pass its class"),
        ({"kernels": {"mine": AIES}}, "ensemble"),
        ({"chains": {"step": 10}}, "Did you mean 'steps'"),
    ],
)
def test_bad_choices_are_refused(options, words):
    with pytest.raises(InputError, match=words):
        compare_samplers(model, 2, **options)
