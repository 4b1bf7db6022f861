import runpy
import shutil

import numpy as np

from bayes_pf import load_study
from models.capsule import simulator
from tests.support import ROOT

FOLDER = ROOT / "models/capsule"


def test_it_has_the_papers_sizes_and_the_simulators_outputs(reference):
    capsule = load_study(FOLDER)
    ours, papers = (
        [(s.family, len(s.data)) for s in x.inputs.values()] for x in (capsule, reference)
    )
    assert ours == papers
    np.testing.assert_allclose(
        capsule.runs.outputs, simulator.peak_g(capsule.runs.points), atol=0.006
    )


def test_the_pooled_study_differs_only_in_its_pools():
    pooled = load_study(FOLDER / "pooled.toml").inputs
    assert {spec.pool for spec in pooled.values()} == {"moduli", "strengths"}
    for name, spec in load_study(FOLDER).inputs.items():
        assert pooled[name].changed(pool=None).model_dump() == spec.model_dump()


def test_the_script_regenerates_the_measurements_and_a_design(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(FOLDER)
    shutil.copy(FOLDER / "study.toml", tmp_path)
    runpy.run_path(FOLDER / "make_data.py")["main"](tmp_path)
    assert load_study(tmp_path).inputs == load_study(FOLDER).inputs
    assert load_study(tmp_path).runs.points.shape == (25, 15)
