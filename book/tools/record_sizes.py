"""Error against the encoder's size: short runs of the recipe of `small`, with other layers."""

from dataclasses import replace

from fri.evaluation import SNRS
from fri.runs.catalogue import NETWORKS, catalogue
from tools.recording import save
from tools.trials import trained, validation_figures

EXAMPLES = 1_500_000
SIZES = (
    {"channels": (4, 4, 2), "hidden": (16, 16, 12)},
    {"channels": (6, 6, 4), "hidden": (28, 28, 20)},
    NETWORKS["small"],
    NETWORKS["paper"],
)


def main() -> None:
    small, rows = catalogue("cpu")["small"], []
    for size in SIZES:
        system = trained(replace(small, network=small.network | size, examples=EXAMPLES))
        cost = {"weights": sum(weights.numel() for weights in system.encoder.parameters())}
        cost |= {key: system.record[key] for key in ("examples", "cpu_seconds")}
        for method in ("encoder", "refined"):
            for snr_db in SNRS:
                test = {"method": method, "snr_db": snr_db}
                rows.append(cost | test | validation_figures(system, snr_db, method))
    save("sizes", rows)


if __name__ == "__main__":
    main()
