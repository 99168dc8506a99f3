"""The tool that kills the program at work and looks for losses."""

from support.drawn import ROOT
from support.subprocesses import ONLY_LINUX, run_python
from tools.measure import kills


@ONLY_LINUX
def test_a_kill_loses_nothing():
    assert run_python("-m", "tools.measure.kills", "12", "1", PYTHONPATH=str(ROOT)).endswith("12 kills, 0 with a loss")


@ONLY_LINUX
def test_the_kill_tool_notices_a_loss(monkeypatch):
    monkeypatch.setattr(kills, "steps_before_a_kill", lambda trial, delay: 2)  # acknowledged, and never done
    assert len(kills.run_trials(6, 1)[1]) == 6
