import errno
import json
import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from itertools import count
from pathlib import Path

import numpy as np
import pytest

from bayes_pf import InputError, load_result, load_study
from bayes_pf.files import storage
from bayes_pf.files.lock import locked
from bayes_pf.samplers.diagnostics import arviz
from bayes_pf.study.provenance import provenance
from bayes_pf.study.study import each_requirement
from bayes_pf.summary.plain_data import to_plain
from bayes_pf.summary.record import summary_of
from bayes_pf.summary.stored_study import study_in
from tests.support import ROOT

FORMAT_1 = ROOT / "tests/fixtures/format-1"
OLD, NEW = ({n: f"{storage.MARK} {age} {n}".encode() for n in "abc"} for age in ("old", "new"))


class Killed(BaseException):
    pass


def visible(folder):
    return {path.name: path.read_bytes() for path in folder.glob("[!.]*")}


def test_a_result_comes_back_whole_and_opens_in_arviz(small_result, tmp_path):
    small_result.save(tmp_path)
    loaded = load_result(tmp_path)
    assert loaded.summary == small_result.summary
    assert loaded.data.equals(small_result.data)
    opened = arviz().from_netcdf(tmp_path / "posterior.nc")
    np.testing.assert_array_equal(opened.posterior["pf"].to_numpy().ravel(), small_result.pf)


@pytest.mark.parametrize("kind", ["study", "tree", "study-0.2.0", "study-0.3.0"])
def test_format_1_keeps_opening_and_rendering(kind, tmp_path):
    result = load_result(FORMAT_1 / kind)
    assert to_plain(summary_of(result)) == result.summary
    assert result.pf.mean() == pytest.approx(result.summary["pf"]["mean"])
    result.save(tmp_path)
    assert load_result(tmp_path).summary == result.summary


@pytest.mark.parametrize("name", ["study-0.2.0", "study-0.3.0"])
def test_a_released_study_is_read_as_it_was_from_its_files_and_from_its_result(name):
    result = load_result(FORMAT_1 / name)
    stored = summary_of(result)
    for study in (load_study(FORMAT_1 / name), study_in(result, name)):
        by_name = {own.failure.name: own for own in each_requirement(study)}
        found = provenance(by_name[stored.study.failure.name])
        assert (found.study, found.data_hash) == (stored.study, stored.data_hash)


@pytest.mark.parametrize(
    ("name", "spoil", "words"),
    [
        (
            "summary.json",
            lambda old: json.dumps(json.loads(old) | {"format": 2}).encode(),
            "Upgrade",
        ),
        ("summary.json", lambda old: old[:100], "damaged"),
        ("summary.json", lambda old: b"[]", "damaged"),
        ("summary.json", lambda old: old.replace(b'"seed": 0', b'"seed": 1'), "do not belong"),
        ("posterior.nc", lambda old: old[:2000], "damaged"),
    ],
)
def test_a_newer_or_damaged_result_gets_a_message(tmp_path, name, spoil, words):
    shutil.copytree(FORMAT_1 / "study", tmp_path, dirs_exist_ok=True)
    (tmp_path / name).write_bytes(spoil((tmp_path / name).read_bytes()))
    with pytest.raises(InputError, match=words):
        load_result(tmp_path)


def test_a_kill_at_any_step_leaves_one_whole_set(tmp_path, monkeypatch):
    for allowed in count():
        folder, steps = tmp_path / str(allowed), count()
        storage.write_together(folder, OLD)

        def mortal(real, steps=steps, allowed=allowed):
            def step(*arguments, **options):
                if next(steps) >= allowed:  # a killed process does no tidying either
                    raise Killed
                return real(*arguments, **options)

            return step

        with monkeypatch.context() as patch:
            for owner, name in (
                (os, "fsync"),
                (Path, "rename"),
                (Path, "replace"),
                (Path, "unlink"),
                (shutil, "rmtree"),
            ):
                patch.setattr(owner, name, mortal(getattr(owner, name)))
            try:
                storage.write_together(folder, NEW)
                break
            except Killed:
                pass
        assert {name: storage.read_together(folder, name) for name in OLD} in (OLD, NEW)
        assert any(visible(folder).items() <= files.items() for files in (OLD, NEW))
        storage.write_together(folder, NEW)
        assert visible(folder) == NEW
    assert allowed > 8


def test_a_full_disk_leaves_the_earlier_result(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    storage.write_together(tmp_path, OLD)
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="No space left"):
        storage.write_together(tmp_path, NEW)
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == OLD


def test_a_result_is_not_begun_where_there_is_no_room_for_it(tmp_path, monkeypatch, small_result):
    full = shutil.disk_usage(tmp_path)._replace(free=4096)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: full)
    with pytest.raises(InputError, match=r"No space left.*TMPDIR"):
        small_result.save(tmp_path)


def test_a_strangers_file_is_never_replaced(tmp_path):
    (tmp_path / "b").write_bytes(b"mine")
    with pytest.raises(InputError, match="not written by bayes-pf"):
        storage.write_together(tmp_path, NEW)
    assert visible(tmp_path) == {"b": b"mine"}


def test_text_in_csv_is_no_formula_and_numbers_keep_their_digits():
    written = storage.csv_text([["=1+1", " @a", "-b", "c", np.float64(-0.1) / 3, None]])
    assert written == "'=1+1,' @a,'-b,c,-0.03333333333333333,\n"


def test_two_writers_and_a_reader_always_see_one_whole_set(tmp_path):
    def write(files):
        for _ in range(150):
            storage.write_together(tmp_path, files)

    storage.write_together(tmp_path, OLD)
    with ThreadPoolExecutor(2) as pool:
        writers = [pool.submit(write, files) for files in (OLD, NEW)]
        while not all(writer.done() for writer in writers):
            with locked(tmp_path):
                assert visible(tmp_path) in (OLD, NEW)
            assert len(storage.read_set(tmp_path, list(OLD))) == 3
    assert [writer.result() for writer in writers] == [None, None]
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} in (OLD, NEW)


@pytest.mark.parametrize("held", OLD)
def test_a_file_that_another_program_holds_leaves_the_earlier_result(tmp_path, monkeypatch, held):
    def as_on_windows(real):
        def move(path, *arguments, **options):
            if tmp_path / held in (path, *arguments):
                raise PermissionError(errno.EACCES, "Used by another process")
            return real(path, *arguments, **options)

        return move

    storage.write_together(tmp_path, OLD)
    for name in ("rename", "replace", "unlink"):
        monkeypatch.setattr(Path, name, as_on_windows(getattr(Path, name)))
    with pytest.raises(InputError, match=r"earlier result is unchanged\. Close any program"):
        storage.write_together(tmp_path, NEW)
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == OLD


def test_files_are_never_made_in_a_private_folder(tmp_path, monkeypatch):
    """On Windows they would keep its permissions, and colleagues could not open them."""
    modes, make = [], os.mkdir
    monkeypatch.setattr(
        os, "mkdir", lambda path, mode=0o777: (modes.append(mode), make(path, mode))
    )
    storage.write_together(tmp_path, NEW)
    storage.replace_file(tmp_path / "d", b"")
    assert set(modes) == {0o777}
