import pytest
import torch
from hypothesis import settings

from fri.cli import main
from fri.runs.recipe import Recipe

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")
torch.set_num_threads(1)


@pytest.fixture
def run(capsys):
    """Run the `fri` command; return its exit status, stdout and stderr."""

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def tiny():
    """A recipe that trains in a blink."""
    network = {"channels": (4, 4, 4), "hidden": (16,), "taps": 3, "activation": "gelu"}
    return Recipe("learned-gaussian", 25, 64 * 50, network, batch=64, warm_up=5)
