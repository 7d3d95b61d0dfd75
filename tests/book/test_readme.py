"""The figures in the README and the manual are those of today's files."""

from support.blocks import with_recorded_tables
from support.findings import readme_with_findings
from tools.environment import ROOT


def test_the_findings_are_todays():
    text = (ROOT / "README.md").read_text(encoding="utf-8")
    assert text == readme_with_findings(text, ROOT / "data" / "results"), "run `make accept`"


def test_the_benchmarks_are_todays():
    text = (ROOT / "book" / "manual" / "benchmarks.md").read_text(encoding="utf-8")
    assert "| Model |" in text
    assert text == with_recorded_tables(text), "run `make accept`"
