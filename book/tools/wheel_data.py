"""Hatch's hook that copies part of data/ into the wheel, as fri/_data."""

from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

SHIPPED = (
    "paper.toml",
    "recipes.toml",
    "simulated_bench.csv",
    "models/cascade*.safetensors",
    "models/designed*.safetensors",
    "models/learned-gaussian-[0-9]*db.safetensors",
    "models/sallen-key-*.safetensors",
    "models/small.safetensors",
)


class ShipData(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if version == "editable":  # A clone reads data/ itself, with every model in it.
            return
        data = Path(self.root) / "data"
        for pattern in SHIPPED:
            for path in data.glob(pattern):
                inside = f"fri/_data/{path.relative_to(data).as_posix()}"
                build_data["force_include"][str(path)] = inside
