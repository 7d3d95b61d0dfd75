"""What holds for every command: limits, files that are left alone, and awkward stdouts."""

import io
import re
import subprocess
import sys
from pathlib import Path

import pytest

from fri.cli import main
from fri.files import DATA
from fri.limits import LIMITS

BENCH = DATA / "simulated_bench.csv"


@pytest.mark.parametrize(
    "command",
    [
        "evaluate designed --signals 1000000000",
        "train --samples 100000 --output m",
        "train --pulses 500 --samples 1000 --output m",
        "train --examples 1e300 --output m",
        "train gaussian-5db --jobs 1M",
        "design --samples 100000",
        "design --pulses 500 --samples 2000",
        "design --steps 1G",
    ],
)
def test_a_job_beyond_the_limits_is_refused(run, tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    status, out, err = run(*command.split())
    assert (status, out, list(tmp_path.iterdir())) == (2, "", [])
    assert re.fullmatch(r"fri: error: .* limit of [\d,]+\n", err)


def test_the_manual_states_every_limit():
    manual = (DATA.parent / "book" / "manual" / "commands.md").read_text().lower()
    assert [name for name, most in LIMITS.items() if f"| {name} | {most:,} |" not in manual] == []


@pytest.mark.parametrize(
    "command",
    [
        "circuit --poles 10 20 --netlist",
        "design --steps 1 --output",
        "train --examples 1k --output",
        f"calibrate {BENCH} --output",
        f"recover {BENCH} --poles 13 24 --plot",
        f"inspect {BENCH} --plot",
    ],
    ids=lambda command: command.split()[0],
)
def test_no_command_replaces_a_file_of_another_kind(run, tmp_path, command):
    (path := tmp_path / "scope.png").write_bytes(BENCH.read_bytes())
    status, _, err = run(*command.split(), path)
    assert status == 2 and re.search("will not write over|left alone", err)
    assert path.read_bytes() == BENCH.read_bytes()


@pytest.mark.parametrize(
    ("command", "name"),
    [
        ("circuit --poles 10 20 --netlist", "filter.cir"),
        (f"calibrate {BENCH} --output", "filter.json"),
        *((f"inspect {BENCH} --plot", f"scope.{ending}") for ending in ("png", "svg", "pdf")),
    ],
    ids=lambda text: text.split()[0],
)
def test_a_file_of_the_same_kind_is_replaced(run, tmp_path, command, name):
    assert [run(*command.split(), tmp_path / name)[0] for _ in range(2)] == [0, 0]


def test_characters_that_stdout_lacks_are_spelt(monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(raw := io.BytesIO(), "cp1252"))
    assert main(["circuit", "--poles", "13.23", "24.44"]) == 0
    assert b" kOhm" in raw.getvalue()


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
@pytest.mark.parametrize("command", ["--help", f"inspect {BENCH}"], ids=["help", "inspect"])
def test_a_full_disk_gets_one_line(command):
    with Path("/dev/full").open("w") as full:
        line = [sys.executable, "-m", "fri", *command.split()]
        done = subprocess.run(line, stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 2
    assert re.fullmatch("fri: error: cannot write the result: .*\n", done.stderr)


def test_version(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    assert re.fullmatch(r"fri \d+\.\d+\.\d+\n", capsys.readouterr().out)
