import pytest

from bayes_pf import load_study
from tests.note.studies import write_rod
from tests.support import analyse


@pytest.fixture
def rod(tmp_path):
    return write_rod(tmp_path / "rod")


@pytest.fixture(scope="session")
def rod_result(tmp_path_factory):
    return analyse(load_study(write_rod(tmp_path_factory.mktemp("rod"))))
