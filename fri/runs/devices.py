"""The processor that a run computes on, and torch's settings while it does."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

import torch

from fri.errors import FriError, first_line


def prepare(device: str) -> None:
    """Make this process ready to train, or say why it cannot use the device."""
    # One thread is fastest per core, and makes the weights independent of the number of jobs.
    torch.set_num_threads(1)
    on_gpu = str(device).startswith("cuda")
    if on_gpu:
        os.environ.setdefault("CUBLAS_WORKSPACE_CONFIG", ":4096:8")  # For sums in a fixed order.
    try:
        torch.zeros(1, dtype=torch.float64, device=device).item()
    except (AssertionError, ImportError, RuntimeError, TypeError) as error:
        cause = first_line(error).split(". ")[0]
        raise FriError(f"cannot train on device {device!r}: {cause}") from error
    if on_gpu:  # By default it convolves in TF32, and sums in any order.
        torch.backends.cudnn.allow_tf32 = False
        torch.use_deterministic_algorithms(True, warn_only=True)


@contextmanager
def prepared(device: str) -> Iterator[None]:
    """Do as `prepare`, and afterwards put back the caller's settings and random state."""
    threads, tf32 = torch.get_num_threads(), torch.backends.cudnn.allow_tf32
    strict = torch.are_deterministic_algorithms_enabled()
    warn_only = torch.is_deterministic_algorithms_warn_only_enabled()
    try:
        prepare(device)
        gpus = range(torch.cuda.device_count()) if str(device).startswith("cuda") else []
        with torch.random.fork_rng(gpus), torch.inference_mode(False), torch.enable_grad():
            yield
    finally:
        torch.set_num_threads(threads)
        if str(device).startswith("cuda"):
            torch.backends.cudnn.allow_tf32 = tf32
            torch.use_deterministic_algorithms(strict, warn_only=warn_only)


def seed(device: torch.device, number: int) -> None:
    """Seed the generators that a network on this device draws from, as dropout does."""
    torch.default_generator.manual_seed(number)
    if device.type == "cuda":
        torch.cuda.manual_seed_all(number)


def has_bfloat16(device: torch.device) -> bool:
    """Tell whether bfloat16 is native here. Emulated, it is far slower than float32."""
    if device.type == "cpu":
        # Older releases of torch cannot tell, and train in float32.
        known = hasattr(torch.cpu, "get_capabilities")
        return known and bool(torch.cpu.get_capabilities().get("avx512_bf16"))
    return device.type == "cuda" and torch.cuda.is_bf16_supported(including_emulation=False)
