"""Ctrl-C that lands where Python drops exceptions."""

import signal
import time

from sunport.cli import main, plan


def test_ctrl_c_in_a_finaliser_still_stops_a_command(monkeypatch, capsys):
    class Swallows:
        def __del__(self):
            raise KeyboardInterrupt

    def run(_):
        Swallows()
        for _ in range(300):
            time.sleep(0.01)

    monkeypatch.setattr(plan, "run", run)
    # A shell's background jobs start with Ctrl-C ignored.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        assert main(["plan", "sizing"]) == 130
    finally:
        signal.signal(signal.SIGINT, before)
    assert "stopped" in capsys.readouterr().err
