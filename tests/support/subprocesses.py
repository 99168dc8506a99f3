"""Running Python in a process of its own."""

import os
import subprocess
import sys

import pytest

ONLY_LINUX = pytest.mark.skipif(sys.platform != "linux", reason="needs fork, and a limit on data")


def run_python(*arguments, **variables):
    """Run Python with these arguments and environment variables, check that it succeeds, and return its output."""
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, env=os.environ | variables)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()
