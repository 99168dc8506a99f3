"""Set-up and fixtures for every test."""

import os
import select
import socket
from types import SimpleNamespace

os.environ["QT_QPA_PLATFORM"] = "offscreen"

import pytest
from hypothesis import settings

pytest.register_assert_rewrite("support")

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")


def pytest_configure():
    from rooftrace import RooftraceError
    from rooftrace_app.shell.system import check_qt

    try:
        check_qt()
    except RooftraceError as error:
        raise pytest.UsageError(str(error)) from None


@pytest.fixture(autouse=True)
def no_helpers(monkeypatch):
    """The tests keep every core busy already, and share the compiling between them."""
    monkeypatch.setattr("rooftrace.compute.preparation._start_helper", lambda arguments: None)


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    """No test touches the real user's recovery folder, preferences or cache."""
    monkeypatch.setenv("ROOFTRACE_HOME", str(tmp_path / "home"))
    return tmp_path / "home"


@pytest.fixture
def listener():
    """A local socket that the product must not call."""
    with socket.create_server(("127.0.0.1", 0)) as server:
        url = f"http://127.0.0.1:{server.getsockname()[1]}"
        yield SimpleNamespace(url=url, was_called=lambda: bool(select.select([server], [], [], 0)[0]))


@pytest.fixture
def cli(monkeypatch, capsys):
    """Run the command line in this process."""
    from rooftrace_app.cli import main

    def run(*arguments):
        monkeypatch.setattr("sys.argv", ["rooftrace", *map(str, arguments)])
        with pytest.raises(SystemExit) as stopped:
            main()
        out, err = capsys.readouterr()
        return SimpleNamespace(status=stopped.value.code or 0, out=out, err=err)

    return run
