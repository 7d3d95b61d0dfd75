import re
import shutil
from importlib.metadata import version

import pytest
import yaml
from packaging.requirements import Requirement

from tools import environment

CONDA = (environment.ROOT / "environment.yml").read_text()
PROJECT = environment.project()
PINNED = [Requirement(need) for need in PROJECT["optional-dependencies"]["pinned"]]


def disagreements(text):
    """Return how an environment.yml departs from the pins of pyproject.toml."""
    *conda, pip = yaml.safe_load(text)["dependencies"]
    packages = [need for need in pip["pip"] if not need.startswith("--extra-index-url")]
    found = [] if packages == ["--editable .[pinned]"] else [f"pip installs {packages}"]
    for need in conda:
        if python := re.fullmatch(r"python=(\d+)\.(\d+)", need):
            if not environment.OLDEST <= tuple(map(int, python.groups())) <= environment.NEWEST:
                found.append(f"{need} is not supported")
        elif need not in ("make", "pip"):
            found.append(f"conda installs {need}")
    return found


def test_environment_yml_agrees_with_the_pins():
    assert disagreements(CONDA) == []


@pytest.mark.parametrize(
    "change",
    [
        ("python=3.11", "python=3.10"),
        ("[pinned]", "[book]"),
        ("  - make", "  - numpy=1.26"),
        ("  - make", "  - ngspice-lib"),  # No Mac has both it and the pinned torch.
        (".[pinned]", ".[pinned]\n      - scipy==1.13"),
    ],
)
def test_an_environment_yml_that_departs_from_the_pins_fails(change):
    assert len(disagreements(CONDA.replace(*change))) == 1


def test_every_requirement_has_a_pin_that_satisfies_it_and_is_installed():
    extras = PROJECT["optional-dependencies"]
    needs = PROJECT["dependencies"] + [n for key in extras if key != "pinned" for n in extras[key]]
    needs = [need for need in map(Requirement, needs) if need.name != PROJECT["name"]]
    pins = {n.name: n.specifier for n in PINNED if str(n.specifier).startswith("==")}
    for need in needs:
        assert "==" not in str(need.specifier)
        assert version(need.name) in pins[need.name] & need.specifier


@pytest.mark.parametrize("minor", [10, 15])
def test_an_unsupported_python_gets_a_clear_message(minor):
    with pytest.raises(SystemExit, match=rf"This is Python 3\.{minor}.* needs 3\.11.*PYTHON="):
        environment.check_python(3, minor)


def test_a_half_installed_package_is_forgotten_so_that_pip_installs_it_again(tmp_path, monkeypatch):
    site = tmp_path / "lib" / "python3.11" / "site-packages"
    for name in ("whole.dist-info/INSTALLER", "half.dist-info/METADATA", "../../../pyvenv.cfg"):
        (site / name).parent.mkdir(parents=True, exist_ok=True)
        (site / name).touch()
    monkeypatch.setattr(environment, "succeeds", lambda *_: True)
    environment.create(tmp_path)
    assert [path.name for path in site.iterdir()] == ["whole.dist-info"]


def test_set_up_stops_without_libngspice(tmp_path, monkeypatch):
    monkeypatch.setenv("NGSPICE_LIBRARY_PATH", str(tmp_path / "nothing.so"))
    monkeypatch.setattr(shutil, "which", lambda _: None)
    with pytest.raises(SystemExit, match=r"brew install libngspice.*needs real SPICE"):
        environment.install_ngspice(tmp_path)
