"""A path means one place, to the guard and to the writer alike."""

import argparse
from pathlib import Path

import pytest

from fri.cli import _parser
from fri.files import DATA

CAPTURE = (DATA / "simulated_bench.csv").read_bytes()


@pytest.fixture
def home(tmp_path, monkeypatch):
    """A home folder with a capture in it, and an empty folder to work in."""
    for name in ("home", "work"):
        (tmp_path / name).mkdir()
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path / "home"))
    monkeypatch.chdir(tmp_path / "work")
    (tmp_path / "home" / "cap.csv").write_bytes(CAPTURE)
    return tmp_path / "home"


def test_every_path_of_every_command_is_expanded_where_it_is_parsed(home):
    (commands,) = (a for a in _parser()._actions if isinstance(a, argparse._SubParsersAction))
    names = {"capture", "model", "like", "filter", "output", "pulse"}
    paths = [
        (command, action)
        for command, parser in commands.choices.items()
        for action in parser._actions
        if action.metavar == "FILE"
        or action.dest in names
        or (command, action.dest) == ("evaluate", "models")
    ]
    assert len(paths) >= 18
    for command, action in paths:
        assert action.type and Path(action.type("~/x")) == home / "x", (command, action.dest)


@pytest.mark.parametrize("name", ["~/cap.csv", "new/../../home/cap.csv"])
@pytest.mark.parametrize(
    "command",
    [
        "calibrate ~/cap.csv --output",
        "design --output",
        "train --examples 64 --output",
        "circuit --poles 10 20 --netlist",
        "circuit --poles 10 20 --simulate",
    ],
)
def test_no_command_writes_over_a_capture(run, home, command, name):
    status, _, error = run(*f"{command}={name}".split())
    assert status == 2 and "cap.csv" in error
    assert (home / "cap.csv").read_bytes() == CAPTURE
    assert not any(Path().iterdir())


def test_files_are_read_from_home_and_written_there(run, home):
    assert run("inspect", "~/cap.csv", "--plot=~/cap.png")[0] == 0
    assert (home / "cap.png").exists() and not any(Path().iterdir())


def test_a_name_may_begin_with_a_tilde(run, home):
    Path("~cap.csv").write_bytes(CAPTURE)
    assert run("inspect", "~cap.csv")[0] == 0
