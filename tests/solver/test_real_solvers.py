"""Each way in which CalculiX and ngspice are known to give a wrong answer and look sound."""

import re
import shutil

import numpy as np
import pytest

from bayes_pf import InputError, check_simulator
from bayes_pf.simulation.workspace import Workspace
from tests.simulation.studies import edit, make_runs
from tests.solver.decks import CIRCUIT, CUBE, ccx, ngspice
from tests.support import ROOT

CALCULIX = r"""
command = ["ccx", "-i", "job"]
templates = ["job.inp"]
require = ["Job finished"]
forbid = ['\*ERROR']
outputs.y = { file = "job.dat", pattern = '^ +8 +\S+ +\S+ +(\S+)' }
"""
SPICE = r"""
command = ["ngspice", "-b", "job.inp"]
templates = ["job.inp"]
outputs.y = { pattern = '^y += +(\S+)' }
"""
MODULI = np.linspace(2e5, 2.2e5, 9)


def write(folder, deck, simulator):
    (folder / "job.inp").write_text(deck)
    (folder / "study.toml").write_text(
        '[runs]\nfile = "runs.csv"\noutput = "y"\n[failure]\nabove = 2\n[inputs]\n'
        f'x = {{ family = "normal", mean = 210000, sd = 5000 }}\n[simulator]{simulator}'
    )
    return folder


@ccx
def test_calculix_reads_the_number_that_is_recorded(tmp_path):
    runs = make_runs(write(tmp_path, CUBE, CALCULIX), [209999.12345678901]).runs
    assert runs.points.tolist() == [[209999.1235]]
    assert runs.outputs == pytest.approx(210000 / 209999.1235, rel=1e-6)


@pytest.mark.parametrize("style", [".15e", "21.15e"])
def test_a_number_that_calculix_would_cut_short_is_refused(tmp_path, style):
    write(tmp_path, CUBE.replace("{{x}}", "{{x:" + style + "}}"), CALCULIX)
    with pytest.raises(InputError, match=r"job\.inp, line 16: .*20 characters"):
        make_runs(tmp_path, [210000.0])
    assert not list(tmp_path.glob("*/run-*"))


@ccx
def test_calculix_with_no_input_file_crashes_every_run_and_is_soon_stopped(tmp_path):
    write(tmp_path, CUBE, CALCULIX.replace('"job"]', '"jbo"]'))
    with pytest.raises(InputError, match=r"All 4 runs crashed.*its log has '\*ERROR"):
        make_runs(tmp_path, MODULI)


@ccx
def test_calculix_with_a_misspelt_load_gives_an_output_that_never_changes(tmp_path):
    write(tmp_path, CUBE.replace("*CLOAD", "*CLAOD"), CALCULIX)
    with pytest.raises(InputError, match="'y' is 0 in all 14 runs"):
        make_runs(tmp_path, np.linspace(MODULI[0], MODULI[-1], 14))
    edit(tmp_path / "job.inp", "*CLAOD", "*CLOAD")
    assert make_runs(tmp_path, MODULI[:2]).runs.outputs == pytest.approx(210000 / MODULI[:2])


@ccx
def test_calculix_with_no_supports_is_a_crash_though_the_job_finishes(tmp_path):
    write(tmp_path, CUBE.replace("*BOUNDARY\n1,1,3\n2,1,3\n3,1,3\n4,1,3\n", ""), CALCULIX)
    with pytest.raises(InputError, match=r"'y' is .*e\+1\d, which is absurd"):
        check_simulator(tmp_path)


@ngspice
def test_a_measurement_that_never_triggers_is_a_crash(tmp_path):
    runs = make_runs(write(tmp_path, CIRCUIT, SPICE), [2e5, 2e7]).runs
    assert runs.outputs == pytest.approx(2e5 * 1e-9 * np.log(2), rel=1e-3)
    assert runs.crashed.tolist() == [[2e7]]


@ngspice
@pytest.mark.parametrize("log", ["", "job.log"])
def test_a_circuit_that_is_given_up_part_way_is_a_crash(tmp_path, log):
    deck = CIRCUIT.replace(
        "PULSE(0 1 0 1p 1p 10 20)", "PWL(0 0 1m {{x}})\nB1 c 0 V=sqrt(7.5-V(in))"
    )
    deck = deck.replace("out {{x}}", "out 1k").replace("WHEN v(out)=0.5 RISE=1", "MAX v(out)")
    keys = SPICE.replace('"-b"', f'"-o", "{log}", "-b"').replace("{ ", f'{{ file = "{log}", ')
    runs = make_runs(write(tmp_path, deck, keys if log else SPICE), [6, 9]).runs
    assert (runs.outputs, runs.crashed.tolist()) == (pytest.approx([6], rel=0.01), [[9]])
    assert "aborted" in (tmp_path / "runs.csv").read_text()


@pytest.mark.parametrize(
    ("deck", "keys", "comment"), [(CUBE, CALCULIX, "** E = {{x}}\n"), (CIRCUIT, SPICE, "*{{x}}\n")]
)
def test_a_placeholder_that_stands_only_in_a_comment_is_refused(tmp_path, deck, keys, comment):
    Workspace.of(write(tmp_path, comment + deck, keys))
    with pytest.raises(InputError, match="line 1: 'x' stands only in a comment"):
        Workspace.of(write(tmp_path, comment + deck.replace("{{x}}", "2e5"), keys))


@ngspice
def test_a_right_value_with_exit_status_1_counts_only_once_that_status_is_allowed(tmp_path):
    write(tmp_path, CIRCUIT.replace("quit\n", ""), SPICE)
    assert len(make_runs(tmp_path, [2e5]).runs.crashed) == 1
    assert "status was 1, which is not among the exit_codes" in (tmp_path / "runs.csv").read_text()
    edit(tmp_path / "study.toml", "templates", "exit_codes = [0, 1]\ntemplates")
    assert make_runs(tmp_path).runs.outputs == pytest.approx(2e5 * 1e-9 * np.log(2), rel=1e-3)


@ccx
def test_the_example_is_read_as_calculix_itself_gives_it(tmp_path):
    from benchmarks.bracket import INPUTS, solve

    folder = shutil.copytree(ROOT / "models/bracket", tmp_path / "bracket")
    medians = {name: own.median() for name, own in INPUTS.items()} | {"thickness": 10}
    runs = make_runs(folder, list(medians.values())).runs
    assert runs.outputs[0] == pytest.approx(solve(10, np.zeros(4)))


@ccx
def test_a_negative_value_in_calculixs_frd_is_the_one_in_its_dat(tmp_path):
    deck = CUBE.replace("52500.", "-52500.").replace("*END STEP", "*NODE FILE\nU\n*END STEP")
    for keys in (
        "file = 'job.frd', after = '-4  DISP', column = 5, take = 'min'",
        r"file = 'job.frd', pattern = '^ -1 +8 +\S+ +\S+ +(\S+)'",
        "file = 'job.dat', after = 'displacements.*TOP', column = 'vz', take = 'min'",
    ):
        write(tmp_path, deck, re.sub(r"\{ file.* \}", lambda _, own=keys: f"{{ {own} }}", CALCULIX))
        assert make_runs(tmp_path, [2e5]).runs.outputs == pytest.approx(-1.05, rel=1e-5)


@ccx
def test_calculix_takes_a_whole_number_for_a_springs_stiffness(tmp_path):
    deck = (
        "*NODE, NSET=ALL\n1,0.,0.,0.\n2,1.,0.,0.\n*ELEMENT, TYPE=SPRINGA, ELSET=S\n1,1,2\n"
        "*SPRING, ELSET=S\n\n{{x}}\n*BOUNDARY\n1,1,3\n2,2,3\n*STEP\n*STATIC\n*CLOAD\n2,1,100.\n"
        "*NODE PRINT, NSET=ALL\nU\n*END STEP\n"
    )
    write(tmp_path, deck, CALCULIX.replace(r"+8 +\S+ +\S+", "+2"))
    assert make_runs(tmp_path, [2000]).runs.outputs == pytest.approx(0.05)
