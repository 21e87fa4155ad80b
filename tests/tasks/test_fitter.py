"""The per-fit time limit, in a real child process."""

from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest
from faulty_models import Faulty
from pipeline_fixtures import monthly, wait_for

from sitecast.tasks.fitting.fit import Fit
from sitecast.tasks.fitting.fitter import Fitter, warm_up
from sitecast.tasks.panel.series import Series
from sitecast.tasks.panel.windows import Rules, Window


@pytest.fixture
def fit_of(tmp_path):
    window = Window((Series("a", "value", 0, monthly("a")["value"].to_numpy()),), 59, Rules(3))
    return lambda fault: Fit("faulty", Faulty(fault=fault, folder=str(tmp_path)), window, b"")


def test_the_limit_spares_imports_and_compilation_but_not_compiled_code(fit_of):
    fitter = Fitter()
    outcomes = fitter.run([fit_of(one) for one in ("compile", "compile_and_hang", "none")], 2)
    assert [outcome.status for outcome in outcomes] == ["ok", "failed", "ok"]
    assert outcomes[0].seconds > 5 and outcomes[1].reason.startswith("stopped after 2 s")
    assert fitter.run([fit_of("none")], float("inf"))[0].status == "ok"


def test_the_child_ends_with_its_thread():
    before = set(psutil.Process().children())
    with ThreadPoolExecutor(1) as thread:
        thread.submit(warm_up).result()
        [child] = set(psutil.Process().children()) - before
    wait_for(lambda: not child.is_running(), 30)
