import pandas as pd

from fri.evaluation import SNRS
from fri.paper import published
from support.findings import readme_with_findings
from tools.environment import ROOT

README = " ".join((ROOT / "README.md").read_text(encoding="utf-8").replace("−", "-").split())
RESULTS = ROOT / "data" / "results"


def test_the_headline_table_is_todays():
    scores = pd.read_csv(RESULTS / "scores.csv").set_index(["model", "method", "snr_db"])
    rows = [[published(f"learned-gaussian-{snr}db") for snr in SNRS]]
    for figure in (scores["delay_db"], scores["delay_pooled_db"]):
        rows.append([figure[f"learned-gaussian-{snr}db", "encoder", snr] for snr in SNRS])
        rows.append([figure["cascade", "search", snr] for snr in SNRS])
    for row in rows:
        assert " | ".join(f"{value:.1f}" for value in row) in README


def test_the_findings_are_todays():
    text = (ROOT / "README.md").read_text(encoding="utf-8")
    assert text == readme_with_findings(text, RESULTS), "run `make accept`"
