"""The keys for tidy tables, batches, run-outs and knowledge: what is read, and what is refused."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bayes_pf import InputError, build_study, load_study
from tests.support import STANDARD

TIDY = """property,condition,lot,state,n,result
x,dry,A,broke,1,10.5
x,dry,A,runout,2,12
x,wet,A,broke,1,3.3
x,Dry,B,broke,1,9..9.5
x,dry,B,broke,0,77
x,dry,B,broke,1,<8
x,dry,B,broke,1,11.2
"""
KEYS = {
    "input_column": '"property"',
    "value_column": '"result"',
    "where": '{ condition = "dry" }',
    "batch_column": '"lot"',
    "count_column": '"n"',
    "censored": '{ column = "state", values = ["runout"] }',
}
DATA = [9.1, 10.4, 10.9, 12.2]
LEARNED = {"family": "normal", "data": DATA}


def load(folder, table=TIDY, **changed):
    keys = "".join(f"{key} = {value}\n" for key, value in (KEYS | changed).items() if value)
    (folder / "lab.csv").write_text(table)
    (folder / "study.toml").write_text(
        f'[measurements]\nfile = "lab.csv"\n{keys}'
        '[failure]\nbelow = 0\n[inputs]\nx = { family = "weibull" }\n'
    )
    return load_study(folder)


def build(inputs, **others):
    return build_study(inputs=inputs, failure={"below": 0}, **others)


def test_a_tidy_table_is_read_with_its_conditions_batches_counts_and_run_outs(tmp_path):
    study = load(tmp_path)
    spec = study.inputs["x"]
    assert spec.measured.lower.tolist() == [10.5, 12, 12, 9, -np.inf, 11.2]
    assert spec.measured.upper.tolist() == [10.5, np.inf, np.inf, 9.5, 8, 11.2]
    assert spec.batches == list("aaabbb")
    assert not study.doubts


def test_a_column_that_a_key_names_is_still_checked_for_what_the_key_leaves_unsaid(tmp_path):
    study = load(tmp_path, TIDY.replace("broke,1,11.2", "invalid,1,11.2"))
    (warning,) = study.doubts
    assert warning.withholds
    assert "row 8 has 'invalid' under 'state'" in warning.message
    assert not load(tmp_path, TIDY.replace("broke", "not censored")).doubts
    intact = TIDY.replace("dry", "intact").replace("Dry", "intact")
    assert not load(tmp_path, intact, where='{ condition = "intact" }').doubts
    one_lot = load(tmp_path, batch_column=None, where='{ lot = "B" }')
    assert any("of one batch" in note for note in one_lot.notes)


def test_where_matches_a_number_however_it_is_written_and_keeps_signs_apart():
    table = {"x": [*DATA, 30, 31], "at": ["23.5", "23.50", "23,5", "2.35e1", "-23.5", "235"]}
    table = {"x": [*table["x"], 32, 33], "at": [*table["at"], "<23.5", "23..24"]}
    keys = {"where": {"at": 23.5}}
    study = build({"x": {"family": "normal"}}, measurements=table, measurement_keys=keys)
    assert study.inputs["x"].data == DATA


@pytest.mark.parametrize(
    "table",
    [{"x": DATA, "load": DATA}, {"input": ["x", "load"] * 4, "value": np.repeat(DATA, 2)}],
)
@pytest.mark.parametrize("x", [{"family": "normal"}, STANDARD])
def test_a_measured_input_does_not_pass_for_scipys_standard_distribution(table, x):
    with pytest.raises(InputError, match=r"scipy\.gumbel_r cannot be learned"):
        build({"x": x, "load": {"family": "scipy.gumbel_r"}}, measurements=table)


def test_run_outs_and_counts_that_the_study_does_not_name_rule_out_met(tmp_path):
    table = TIDY.replace(",n,", ",count,")
    study = load(tmp_path, table, censored=None, count_column=None)
    withheld = {warning.code for warning in study.doubts if warning.withholds}
    assert withheld == {"flagged-measurements", "unused-counts"}


@pytest.mark.parametrize(
    ("table", "keys", "message"),
    [
        (TIDY, {"where": '{ condition = "dri" }'}, "where matches nothing.*'Dry'"),
        (TIDY, {"censored": '{ column = "state", values = ["ran"] }'}, "matches nothing"),
        (TIDY, {"batch_column": '"condition"'}, "one batch"),
        (TIDY, {"batch_column": '"result"'}, "cannot hold their batches"),
        (TIDY, {"paired": "true"}, "needs a wide table"),
        (TIDY.replace("Dry,B", "dry,"), {}, "row 5: it has a value, but no 'lot'"),
        (TIDY.replace("Dry,B", ",B"), {}, "row 5: it has a value, but no 'condition'"),
        (TIDY.replace("runout,2", "runout,1.5"), {}, "row 3: its count is 1.5"),
        (TIDY.replace("broke,1,<8", "runout,1,<8"), {}, "row 7: it is marked as a run-out"),
        (TIDY.replace("Dry,B", "dry.,B"), {}, "row 5: 'dry.' under 'condition' is nearly 'dry'"),
        (TIDY.replace("broke,1,11.2", "Run-out,1,11.2"), {}, "row 8: 'Run-out'.* nearly 'runout'"),
        (TIDY.replace("9..9.5", "9.5..9"), {}, "row 5"),
    ],
)
def test_a_table_that_its_keys_do_not_fit_is_refused(tmp_path, table, keys, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, table, **keys)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (LEARNED | {"data": [">1", ">2", ">3"]}, "every value is censored"),
        (LEARNED | {"data": ["1..3", "2..4", "2..5"]}, "could equal 3"),
        (LEARNED | {"data": [1, 2, "three"]}, "'three' is text"),
        (LEARNED | {"batches": list("AAAA")}, "one batch"),
        (LEARNED | {"batches": list("AB")}, "2 batches for 4 values"),
        (LEARNED | {"pool": "fibres"}, "no other input is in the pool 'fibres'"),
        (LEARNED | {"cv": [4, 12]}, r"write \[0.04, 0.12\]"),
        (LEARNED | {"cv": [0.1, 0.2], "data": [-1, 0.5, 1]}, "reach 0"),
        (LEARNED | {"cv": [0.1, 0.2], "prior": "flat"}, "reference prior alone"),
        (LEARNED | {"truncate": [20, 30]}, "leaves nothing"),
        (LEARNED | {"truncate": [10, 30]}, "leaves out a measurement, such as 9.1"),
        (STANDARD | {"truncate": [2, 2]}, "leaves nothing"),
        ({"family": "uniform", "low": 0, "high": 1, "truncate": [2, 3]}, "leaves nothing"),
        (STANDARD | {"family": "auto"}, "takes no parameters"),
        ({"family": "scipy.gama", "parameters": {"a": 1}}, "gamma"),
        ({"family": "scipy.poisson", "parameters": {"mu": 1}}, "continuous"),
        ({"family": "scipy.gamma", "parameters": {"a": -1}}, "gamma"),
        ({"family": "scipy.gamma", "data": DATA}, "cannot be learned"),
    ],
)
def test_an_input_that_cannot_be_modelled_is_refused(keys, message):
    with pytest.raises(InputError, match=rf"inputs\.x.*{message}"):
        build({"x": keys})


@pytest.mark.parametrize(
    ("ranks", "message"),
    [
        ({"ab": 0.9, "bc": 0.9, "ac": -0.9}, "among a, b and c cannot all hold at once"),
        ({"ab": 0.9, "bc": 0.9}, "not listed counts as 0"),
        ({"ab": 1}, "strictly between"),
        ({"ab": -1}, "strictly between"),
        ({"ab": 0.1, "ba": 0.2}, "a correlation already"),
        ({"aa": 0.1}, "twice"),
        ({"az": 0.1}, "no input 'z'"),
    ],
)
def test_correlations_that_cannot_hold_are_refused(ranks, message):
    stated = [{"between": list(names), "rank": rank} for names, rank in ranks.items()]
    with pytest.raises(InputError, match=message):
        build(dict.fromkeys("abcd", STANDARD), correlations=stated)


def test_columns_that_were_each_sorted_are_no_pairs():
    first, second = np.sort(np.random.default_rng(0).normal(size=(2, 20)))
    with pytest.raises(InputError, match="rank correlation of ±1"):
        build(
            {name: {"family": "normal"} for name in "ab"},
            measurements={"a": first, "b": second},
            measurement_keys={"paired": True},
        )


@given(st.lists(st.integers(0, 4), min_size=4, max_size=4).filter(lambda x: x.count(0) < 2))
def test_a_count_is_as_many_rows(counts):
    table, keys = {"x": DATA, "n": counts}, {"count_column": "n"}
    study = build({"x": {"family": "normal"}}, measurements=table, measurement_keys=keys)
    assert study.inputs["x"].data == np.repeat(DATA, counts).tolist()
