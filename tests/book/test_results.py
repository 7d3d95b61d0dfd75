import pytest

from tools import results

TABLE = "model,signals,delay_db\npair,10000,-40.25\ngaussian,10000,\n"


def folder(path, files):
    for name, text in files.items():
        (path / name).parent.mkdir(parents=True, exist_ok=True)
        (path / name).write_text(text)
    return path


def compare(tmp_path, new, whole=True):
    old = folder(tmp_path / "old", {"table.csv": TABLE})
    return results.compare(folder(tmp_path / "new", new), old, whole)


def test_round_off_and_recorded_studies_make_no_difference(tmp_path):
    new = {"table.csv": TABLE.replace("-40.25", "-40.2501"), "recorded/speed.csv": "rate\n5\n"}
    assert compare(tmp_path, new) == results.Comparison(3, 3, [])


@pytest.mark.parametrize(
    ("old", "new", "matches"),
    [
        ("-40.25", "-40.3", 2),
        ("-40.25", "", 2),
        ("-40.25", "-inf", 2),
        ("pair,10000", "pair,10001", 2),
        ("10000,\n", "10000,1\n", 3),
        ("pair", "other", 3),
        ("delay_db", "other_db", 0),
        ("gaussian,10000,\n", "", 0),
    ],
)
def test_any_other_change_is_a_difference(tmp_path, old, new, matches):
    found = compare(tmp_path, {"table.csv": TABLE.replace(old, new)})
    assert (found.numbers, found.matches, len(found.differences)) == (3, matches, 1)


def test_a_missing_or_an_extra_file_is_a_difference(tmp_path):
    found = compare(tmp_path, {"extra.csv": TABLE})
    assert found.differences == ["extra.csv is not committed", "table.csv is not made"]
    assert compare(tmp_path, {}, whole=False).differences == ["extra.csv is not committed"]


def test_scores_merge_into_sorted_rows_that_keep_the_larger_test(tmp_path):
    head = "model,method,snr_db,signals,delay_db\n"
    files = {
        "scores/01.csv": head + "pair,encoder,15,10000,-33\npair,encoder,5,10000,-20\n",
        "scores/06.csv": head + "pair,encoder,15,1000,-32\ndesigned,search,15,1000,-44\n",
    }
    results.merge_scores(folder(tmp_path, files))
    assert (tmp_path / "scores.csv").read_text() == head + (
        "designed,search,15,1000,-44\npair,encoder,5,10000,-20\npair,encoder,15,10000,-33\n"
    )
    other = folder(tmp_path / "other", {"scores.csv": head + "pair,encoder,5,10000,-21.5\n"})
    lines = [line.split() for line in results.scores_side_by_side(tmp_path, other).splitlines()]
    assert ["pair", "encoder", "5", "-20", "-21.5", "1.5"] in lines


@pytest.mark.parametrize(
    ("method", "column", "value", "differences"),
    [
        ("search", "delay_pooled_db", -20.3, 0),
        ("search", "delay_pooled_db", -20.6, 1),
        ("search", "delay_db", -20.3, 1),
        ("refined", "delay_pooled_db", -20.3, 0),
        ("encoder", "delay_pooled_db", -20.3, 1),
        ("cadzow", "delay_pooled_db", -20.3, 1),
        ("esprit", "delay_pooled_db", -20.3, 1),
        ("search", "outliers", -21.0, 1),  # Only the files of error bars have slack there.
    ],
)
def test_only_the_searchs_tails_have_slack(tmp_path, method, column, value, differences):
    for folder, number in (("new", value), ("old", -20.0)):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "scores.csv").write_text(f"method,{column}\n{method},{number}\n")
    assert len(results.compare(tmp_path / "new", tmp_path / "old").differences) == differences
