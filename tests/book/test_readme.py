import pandas as pd

from fri.evaluation import SNRS
from fri.paper import published
from tools.environment import ROOT

README = " ".join((ROOT / "README.md").read_text(encoding="utf-8").replace("−", "-").split())
RESULTS = ROOT / "data" / "results"


def test_the_headline_table_is_todays():
    scores = pd.read_csv(RESULTS / "scores.csv").set_index(["model", "method", "snr_db"])[
        "delay_db"
    ]
    for row in (
        [published(f"learned-gaussian-{snr}db") for snr in SNRS],
        [scores[f"learned-gaussian-{snr}db", "encoder", snr] for snr in SNRS],
        [scores["designed", "search", snr] for snr in SNRS],
    ):
        assert " | ".join(f"{value:.1f}" for value in row) in README


def test_the_headline_count_is_todays():
    card = pd.read_csv(RESULTS / "scorecard.csv")
    own = card[card["section"].str.startswith("Table") & ~card["claim"].str.contains("FRIED")]
    short = own["ours"] - own["paper_low"]
    assert f"Of the {len(own)} table entries" in README
    assert f"{(short <= 1).sum()} are within 1 dB" in README
    assert f"the worst is {short.max():.1f} dB short" in README
