from hypothesis import given
from hypothesis import strategies as st

from bayes_pf.solver.keys import Simulator
from bayes_pf.solver.logs import LogSearch

HARMLESS = st.sampled_from(["0 errors", "x " * 300 + "no error", "step 4"])


@given(before=st.lists(HARMLESS, max_size=3), indent=st.integers(0, 1500))
def test_a_line_of_failure_is_found_however_long_it_is(tmp_path_factory, before, indent):
    folder = tmp_path_factory.mktemp("run")
    line = "error norm " + "." * indent + " analyze failed, returned: -3 error flag"
    (folder / "job.log").write_text("\n".join([*before, line, ""]))
    search = LogSearch(Simulator())
    search.read(folder, "job.log", is_named=False)
    assert search.gave_up
