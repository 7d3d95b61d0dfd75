import os
import shutil
import subprocess
from importlib.metadata import version

import pytest
import yaml
from packaging.requirements import Requirement

from tools import environment

CONDA = yaml.safe_load((environment.ROOT / "environment.yml").read_text())
PROJECT = environment.project()
PINNED = [Requirement(need) for need in PROJECT["optional-dependencies"]["pinned"]]


def test_environment_yml_gives_a_supported_python_and_leaves_the_pins_to_make():
    python, *others = CONDA["dependencies"]
    version = tuple(map(int, python.removeprefix("python=").split(".")))
    assert environment.OLDEST <= version <= environment.NEWEST
    assert others == ["make", "pip"]


@pytest.mark.parametrize(
    ("active", "used"),
    [
        (f"/my envs/{CONDA['name']}", True),
        ("/envs/other", False),
        (f"/envs/not-{CONDA['name']}", False),
        (f"/{CONDA['name']}/envs/base", False),
        ("", False),
    ],
)
def test_make_uses_the_books_conda_environment_and_no_other(active, used):
    variables = {"PATH": os.environ["PATH"], "CONDA_PREFIX": active}
    command = subprocess.check_output(
        ["make", "--dry-run", "setup"], cwd=environment.ROOT, env=variables, text=True
    )
    assert f'"{active if used else environment.ROOT / ".venv"}"' in command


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
