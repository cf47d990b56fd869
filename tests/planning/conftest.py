import html
import re

import pytest

from sunport.planning.siting import report as siting_report
from sunport.planning.sizing import report as sizing_report


@pytest.fixture
def read_report(monkeypatch):
    """A report's words, and its charts' axes in order. Nothing is drawn, which is the slow part."""

    def read(results):
        charts = []
        report = {"siting": siting_report, "sizing": sizing_report}[results["kind"]]
        monkeypatch.setattr(report, "finish", lambda axes: charts.append(axes) or "")
        text = html.unescape(re.sub("<[^>]*>", " ", report.render(results)))
        return " ".join(text.split()), charts

    return read
