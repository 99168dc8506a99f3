"""The manual's lines for a Dask cluster start one that works, and that only this computer can reach."""

import re
import shlex
import socket
import subprocess
import sys
from contextlib import contextmanager

import psutil

from support.command_line import CLASSIC, rows_of
from support.drawn import ROOT, estate

MANUAL = (ROOT / "docs/commands.md").read_text(encoding="utf-8")


@contextmanager
def started(arguments, folder):
    process = psutil.Popen([sys.executable, "-m", *arguments], cwd=folder, stderr=subprocess.DEVNULL)
    try:
        yield process
    finally:
        for each in [process, *process.children(recursive=True)]:
            each.kill()
        process.wait()


def test_the_documented_cluster_listens_on_loopback_alone(cli, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = str(free.getsockname()[1])
    scheduler, worker = (shlex.split(line.replace("8786", port)) for line in re.findall(r"^dask .*", MANUAL, re.M))
    for line in (scheduler, worker):  # checked first, so that a wrong line is never run
        assert line[line.index("--host") + 1] == "127.0.0.1"
        assert line[line.index("--dashboard-address") + 1].startswith("127.0.0.1:")
    with started([*scheduler, "--port", port], tmp_path) as first, started(worker, tmp_path) as second:
        address = f"tcp://127.0.0.1:{port}"
        result = cli("batch", estate(tmp_path / "a.tif"), "--out-dir", tmp_path, "--scheduler", address, *CLASSIC)
        sockets = [own for each in (first, second, *second.children(recursive=True)) for own in each.net_connections()]
    assert result.status == 0, result.err
    assert len(rows_of(tmp_path / "a.csv")) == 4
    listening = [own.laddr.ip for own in sockets if own.status == psutil.CONN_LISTEN]
    assert len(listening) >= 4  # the scheduler and the worker each have a port for work and one for HTTP
    assert set(listening) == {"127.0.0.1"}
