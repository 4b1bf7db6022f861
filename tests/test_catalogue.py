import re

import pytest

from bayes_pf.catalogue import Warn
from tests.support import ROOT


def test_each_warning_is_made_from_the_catalogue_and_each_entry_is_used():
    paths = [path for path in ROOT.glob("bayes_pf/**/*.py") if path.name != "catalogue.py"]
    source = "".join(path.read_text(encoding="utf-8") for path in paths)
    assert "ResultWarning(" not in source.replace("ResultWarning(code, text,", "")  # a stored one
    assert set(re.findall(r"Warn\.(\w+)[(,\]]", source)) == set(Warn.__members__)
    assert [one.code for one in Warn] == [one.name.lower().replace("_", "-") for one in Warn]


def test_users_text_is_no_template():
    warning = Warn.PF_AS_SUCCESS(step="{remedy}")
    assert warning.message.startswith("'{remedy}' has")


def test_the_catalogue_alone_says_whether_a_warning_withholds():
    assert Warn.STUCK(parameters="a").withholds
    with pytest.raises(TypeError, match="condition"):
        Warn.STUCK(parameters="a", withholds=False)
    with pytest.raises(TypeError, match="condition"):
        Warn.PF_AS_SUCCESS(step="a", withholds=True)
    with pytest.raises(TypeError, match="condition"):
        Warn.CLOSE_CALL()
