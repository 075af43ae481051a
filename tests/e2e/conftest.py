"""Fixtures of the end-to-end tests. The programs under test are in $MCDATAD_BUILD, by default build/."""

import contextlib

import pytest

pytest.register_assert_rewrite("lab")

import live_site  # noqa: E402
import session_site  # noqa: E402
import shared_site  # noqa: E402
from lab.bench import Lab, LoopbackLab  # noqa: E402
from lab.calls import Calls  # noqa: E402
from lab.live import Live  # noqa: E402
from lab.network import is_real_root, leave_the_host  # noqa: E402
from lab.traffic import workers  # noqa: E402


def pytest_addoption(parser):
    parser.addoption("--no-user-namespace", action="store_true", default=is_real_root(),
                     help="root's default: keep real privileges; the network and mounts are still private")
    parser.addoption("--user-namespace", action="store_false", dest="no_user_namespace",
                     default=is_real_root(), help="for root: run the tests as any other user would")


@pytest.fixture(scope="session", autouse=True)
def private_namespaces(request, tmp_path_factory):
    # pytest names its folder after the user, who is about to look like root.
    tmp_path_factory.getbasetemp()
    leave_the_host(user_namespace=not request.config.getoption("--no-user-namespace", False))


@pytest.fixture
def lab(tmp_path):
    """Two joined hosts with nothing running, for a test that needs a daemon of its own."""
    with Lab(tmp_path) as made:
        yield made


@pytest.fixture
def loopback(tmp_path):
    """As `lab`, for a test to which the port does not matter."""
    with LoopbackLab(tmp_path) as made:
        yield made


@pytest.fixture(scope="session")
def shared_benches(private_namespaces, tmp_path_factory):
    """Returns the bench of a dialect, ready for a new test. Each is started once, on shared_site."""
    benches = {}
    with Lab(tmp_path_factory.mktemp("classic")) as classic, Lab(tmp_path_factory.mktemp("rel19")) as rel19:
        def get(dialect):
            if dialect not in benches:
                lab = {"classic": classic, "rel19": rel19}[dialect]
                benches[dialect] = lab.start_bench(shared_site.build(), mcdata={"dialect": dialect})
            return benches[dialect].reset()
        yield get


@pytest.fixture
def bench(shared_benches):
    return shared_benches("classic")


@pytest.fixture(scope="session")
def shared_live(private_namespaces, tmp_path_factory):
    with LoopbackLab(tmp_path_factory.mktemp("live")) as lab:
        yield Live(lab, live_site.build(), cores=workers(2))


@pytest.fixture
def live(shared_live):
    """A shared daemon on live_site, at which nobody has logged on."""
    return shared_live.reset()


@pytest.fixture(scope="session")
def shared_calls(private_namespaces, tmp_path_factory):
    """Lends the bench on session_site whose functions are "together" or "split"."""
    benches = {}

    @contextlib.contextmanager
    def lend(layout):
        if layout not in benches:
            lab = labs.enter_context(LoopbackLab(tmp_path_factory.mktemp(layout)))
            benches[layout] = Calls(lab, session_site.build(), layout == "split", cores=workers(2),
                                    sessions={"min_expires": "1s"}, timers={"tdc3": "1m"})
        # One that cannot be tidied is not lent again.
        with benches.pop(layout).reset().tidied() as bench:
            yield bench
        benches[layout] = bench
    with contextlib.ExitStack() as labs:
        yield lend


@pytest.fixture
def calls(shared_calls):
    """A shared daemon for sessions. After the test it must hold nothing of any, and no emergency."""
    with shared_calls("together") as bench:
        yield bench


@pytest.fixture
def split_calls(shared_calls):
    """As `calls`, with the controlling function on a node of its own."""
    with shared_calls("split") as bench:
        yield bench


@pytest.fixture(params=["together", "split"])
def any_calls(request, shared_calls):
    with shared_calls(request.param) as bench:
        yield bench
