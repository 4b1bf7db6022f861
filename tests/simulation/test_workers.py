from contextlib import contextmanager

import distributed
import pytest

from bayes_pf import InputError
from bayes_pf.batch.cluster import Cluster
from bayes_pf.simulation.hosts import DaskWorkers
from tests.simulation.studies import (
    calls,
    edit,
    is_alive,
    make_runs,
    open_runner,
    wait_until,
    write_mock,
    write_study,
)
from tests.support import POINTS, curved


@pytest.fixture(scope="module")
def address():
    with Cluster(None, 2, 2) as cluster:
        yield cluster.client.scheduler.address


@contextmanager
def workers(address):
    with Cluster(address, 0, 0) as cluster:
        yield DaskWorkers(cluster)


def waits_for(folder):
    return f"""
        open({str(folder / "pid")!r}, "w").write(str(os.getpid()))
        while not os.path.exists({str(folder / "go")!r}):
            time.sleep(0.02)
    """


def test_workers_run_in_folders_of_their_own_and_send_the_files_back(tmp_path, address):
    write_study(tmp_path, more="open('where', 'w').write(os.getcwd()); assert a < 9")
    with workers(address) as host:
        runs = make_runs(tmp_path, [*POINTS[:3], [10, 0, 0]], host=host, jobs=host.usual_jobs).runs
    assert runs.outputs == pytest.approx(curved(runs.points))
    assert (len(runs), len(runs.crashed), len(calls(tmp_path))) == (3, 1, 5)
    assert str(tmp_path) not in (tmp_path / "runs-folders/run-0001/where").read_text()
    with distributed.Client(address, set_as_default=False) as client:
        assert not client.list_datasets()


def test_a_run_on_a_worker_is_taken_up_by_the_next_call(tmp_path, address):
    write_study(tmp_path, more=waits_for(tmp_path))
    with workers(address) as host:
        open_runner(tmp_path, host=host).start(POINTS[0], "design")
        wait_until((tmp_path / "pid").exists)
    (tmp_path / "go").touch()
    with workers(address) as host:
        assert (len(make_runs(tmp_path, host=host).runs), len(calls(tmp_path))) == (1, 1)


def test_ctrl_c_ends_a_run_on_a_worker(tmp_path, address):
    pid = write_study(tmp_path, more=waits_for(tmp_path)) / "pid"
    with workers(address) as host:
        runner = open_runner(tmp_path, host=host)
        runner.start(POINTS[0], "design")
        wait_until(lambda: pid.exists() and pid.read_text())
        runner.stop()
    wait_until(lambda: not is_alive(pid.read_text()), 10)


def test_only_so_much_comes_back_and_a_file_left_behind_is_still_read(tmp_path, address):
    script = """
        for i in $(seq 20); do truncate -s 20M state$i.bin; done
        { echo "y = $load"; head -c 70000000 /dev/zero | tr '\\0' '\\n'; } > large.txt
    """
    write_mock(tmp_path, script, r"outputs.y = { file = 'large.txt', pattern = 'y = (\S+)' }")
    with workers(address) as host:
        assert make_runs(tmp_path, [100], host=host).runs.outputs.tolist() == [100]
    folder = tmp_path / "runs-folders/run-0001"
    assert 40e6 < sum(path.stat().st_size for path in folder.iterdir()) < 2**26 + 1e4
    assert len((folder / "bayes-pf-left-behind.txt").read_text().split()) == 1 + 17
    edit(tmp_path / "study.toml", "y = (", "y = +(")
    with pytest.raises(InputError, match="1 run lack"):
        make_runs(tmp_path)
