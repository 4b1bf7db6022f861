"""The folder that a solver is given."""

import pytest

from bayes_pf import InputError, check_simulator, load_study
from bayes_pf.simulation.workspace import Workspace
from bayes_pf.solver.fixed_fields import shifting
from bayes_pf.solver.templates import Template
from tests.simulation.studies import PRINTED, codes, edit, make_runs, write_mock, write_study


def output(folder):
    return make_runs(folder, [100]).runs.outputs.item()


def test_a_linked_folder_is_copied_and_a_change_in_it_is_noticed(tmp_path):
    script = "echo y = $(cat case/extra/factor || echo 1); echo 7 > case/extra/factor"
    files = {"common/factor": "1.5", "case/title": "plate"}
    write_mock(tmp_path, script, PRINTED + 'copy = ["case"]', **files)
    (tmp_path / "case/extra").symlink_to("../common")
    assert (output(tmp_path), (tmp_path / "common/factor").read_text()) == (1.5, "1.5")
    (tmp_path / "common/factor").write_text("2")
    assert codes(load_study(tmp_path)) == ["stale-runs"]


@pytest.mark.parametrize(
    ("target", "words"),
    [
        ("../gone", "a link to ../gone, which is not"),
        (".", "folder that holds it"),
        ("..", "study"),
    ],
)
def test_a_link_that_cannot_be_copied_is_named(tmp_path, target, words):
    write_mock(tmp_path, "", PRINTED + 'copy = ["case"]', **{"case/title": "plate"})
    (tmp_path / "case/extra").symlink_to(target)
    with pytest.raises(InputError, match=f"'case/extra'.*{words}"):
        Workspace.of(tmp_path)


def test_two_files_for_one_place_are_refused(tmp_path):
    files = {"../a/mesh": "1", "../b/mesh": "2"}
    study = write_mock(tmp_path / "study", "", PRINTED + f"copy = {list(files)}", **files)
    with pytest.raises(InputError, match="would both be 'mesh'"):
        Workspace.of(study)


def test_empty_folders_are_made(tmp_path):
    keys = 'outputs.y = { file = "Data/deep/y", column = 1 }\ncopy = ["Data"]'
    (write_mock(tmp_path, "echo 2 > Data/deep/y", keys) / "Data/deep").mkdir(parents=True)
    assert output(tmp_path) == 2


def test_a_template_takes_its_place_in_a_copied_folder_and_stays_executable(tmp_path):
    files = {"start/U": "#!/bin/sh\necho y = {{load}}$(cat start/p)", "start/p": "e-1"}
    write_mock(tmp_path, "start/U", PRINTED + 'copy = ["start"]', **files)
    (tmp_path / "start/U").chmod(0o755)
    edit(tmp_path / "study.toml", '["deck.txt"]', '["deck.txt", "start/U"]')
    assert output(tmp_path) == 10


def test_an_old_result_that_a_wildcard_would_read_is_refused(tmp_path):
    keys = 'outputs.y = { file = "post/*/c.dat", column = 1 }\ncopy = ["post"]'
    with pytest.raises(InputError, match=r"post/9/c\.dat.*an old result could pass"):
        Workspace.of(write_mock(tmp_path, "", keys, **{"post/9/c.dat": "1\n"}))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("pattern = 'a{99999999999999999999}(x)'", "no regular expression"),
        (f"pattern = '{'(?:' * 2000}(x){')' * 2000}'", "no regular expression"),
        ("column = 0", "counting from 1"),
        ("column = 2, pattern = '(x)'", "Keep one"),
        ("column = 2, take = 'maximum'", "Did you mean 'max'"),
        ("after = 'x'", "no pattern or column for 'y'"),
        ("column = 2, file = 'a**b'", "names no file"),
    ],
    ids=lambda value: value[:30],
)
def test_an_output_that_cannot_be_read_is_refused_before_any_run(tmp_path, keys, words):
    with pytest.raises(InputError, match=words):
        Workspace.of(write_mock(tmp_path, "", f"outputs.y = {{ {keys} }}"))


@pytest.mark.parametrize(
    ("line", "is_fixed", "is_shifted"),
    [
        ("MAT1           1{{t}}             0.3", False, True),
        ("MAT1    1       {{t}}           0.3", False, True),
        ("         1   7.85E-9     {{t}}       0.3", False, True),
        ("{{t}}     0.3", True, True),
        ("MAT1           1{{t:8}}             0.3", True, False),
        ("MAT1,1,{{t}},,0.3", True, False),
        ("$ was {{t}}", True, False),
        ("R1 in  out {{t}}", False, False),
        ("nu              {{t}};", False, False),
    ],
)
def test_a_placeholder_that_would_shift_fixed_fields_is_found(line, is_fixed, is_shifted):
    template = Template.parse(line.encode(), "deck", ["t"])
    assert bool(list(shifting(template, is_fixed))) == is_shifted


def test_check_warns_of_shifted_fields(tmp_path):
    write_mock(tmp_path, "echo y = 1", PRINTED, **{"deck.txt": "$\nMAT1           1{{load}}\n"})
    (warning,) = check_simulator(tmp_path)["warnings"]
    assert "deck.txt, line 2: this line seems to have fields of a fixed width" in warning


@pytest.mark.timeout(60)  # it took hours while each placeholder counted the lines before it
@pytest.mark.parametrize("between", ["\n", " "])
def test_a_deck_with_very_many_placeholders_is_filled(between):
    template = Template.parse(f"1, {{{{t}}}}{between}".encode() * 50_000, "deck", ["t"])
    assert template.filled({"t": 2.5}) == f"1, 2.5{between}".encode() * 50_000
    assert not list(shifting(template, is_fixed=False))


def write_driver(folder, script, keys=""):
    write_study(folder, f'protocol = "dakota"\ncommand = ["driver.sh"]\n{keys}')
    (folder / "parts/more").mkdir(parents=True)
    (folder / "parts/factor.txt").write_text("1.5")
    (folder / "parts/more/other.txt").write_text("2.5")
    for name, text in {"driver.sh": script, "helper.sh": "awk 'NR == 2 {print 2 * $1}' $1"}.items():
        (folder / name).write_text(f"#!/bin/sh\n{text}\n")
        (folder / name).chmod(0o755)
    return folder


@pytest.mark.parametrize(
    ("script", "keys", "value"),
    [
        ("helper.sh $1 > $2", "", 8),
        ("mv helper.sh own.sh; own.sh $1 > $2", 'copy = ["helper.sh"]', 8),
        ('helper.sh "${DAKOTA_PARAMETERS_FILE:?}" > "${DAKOTA_RESULTS_FILE:?}"', "", 8),
        ("cat factor.txt > $2", 'copy = ["parts/factor.txt"]', 1.5),
        ("cat parts/factor.txt > $2", 'copy = ["parts/factor.txt"]', 1.5),
        ("cat more/other.txt > $2", 'copy = ["parts/*"]', 2.5),
    ],
)
def test_a_driver_gets_dakotas_path_variables_and_files(tmp_path, script, keys, value):
    assert make_runs(write_driver(tmp_path, script, keys), [4, 0, 0]).runs.outputs == [value]


def test_an_order_of_variables_that_is_not_dakotas_is_told_and_kept(tmp_path):
    write_driver(tmp_path, "helper.sh $1 > $2")
    assert check_simulator(tmp_path)["warnings"] == []
    edit(
        tmp_path / "study.toml",
        'a = { family = "normal", mean = 0',
        'a = { family = "gumbel", mean = 9',
    )
    run = check_simulator(tmp_path)
    assert run["outputs"]["y"] == pytest.approx(2 * run["inputs"]["a"], rel=1e-5)
    assert "a, b and c. Dakota sorts them by type, and would give b, c and a" in run["warnings"][0]
