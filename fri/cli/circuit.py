"""`fri circuit`: from two poles to the parts of a Sallen-Key filter."""

import argparse
import warnings
from pathlib import Path

from fri.cli.arguments import Commands, add_command, print_json, print_table, quantity

_NOTABLE_ERROR = 0.05  # As much as a common capacitor's tolerance.


def register(commands: Commands) -> None:
    add = add_command(
        commands,
        "circuit",
        _circuit,
        "choose standard parts for a Sallen-Key filter with two given poles",
        "fri circuit --poles 13.23 24.44 --netlist filter.cir",
    ).add_argument
    add(
        "--poles",
        type=quantity,
        nargs=2,
        metavar=("A1", "A2"),
        required=True,
        help="decay rates per second (not hertz), which may be equal",
    )
    add(
        "--capacitors",
        type=quantity,
        nargs=2,
        metavar=("C1", "C2"),
        help="to the output, and to ground (default: equal, and chosen to suit the poles)",
    )
    add(
        "--series",
        type=str.upper,
        choices=("E12", "E24", "E48", "E96", "E192"),
        default="E96",
        help="the resistors' series (E96)",
    )
    add("--netlist", type=Path, metavar="FILE", help="write a netlist for `ngspice -b FILE`")


def _circuit(arguments: argparse.Namespace) -> None:
    from fri.circuit.netlist import demonstration
    from fri.circuit.parts import standard_parts, with_prefix
    from fri.files import check_writable, write_atomically

    wanted = sorted(arguments.poles)
    parts = standard_parts(wanted, arguments.capacitors, arguments.series)
    if arguments.netlist:
        check_writable(arguments.netlist, "netlist")
        write_atomically(arguments.netlist, demonstration(parts).encode())
    ringing = abs(parts.poles[0].imag)
    errors = [abs(pole / asked - 1) for asked, pole in zip(wanted, parts.poles, strict=True)]
    if ringing or max(errors) > _NOTABLE_ERROR:
        flaw = f"{'ring, and ' if ringing else ''}miss a pole by {max(errors):.1%}"
        warnings.warn(f"these parts {flaw}: try equal capacitors or a finer series", stacklevel=1)
    poles = [pole.real for pole in parts.poles]
    if arguments.json:
        return print_json({"parts": vars(parts), "poles": poles, "ringing": ringing})
    roles = ("input to junction", "junction to op-amp", "junction to output", "op-amp to ground")
    print_table(
        [
            {"part": name.upper(), "value": with_prefix(value, unit), "place": role}
            for (name, value), unit, role in zip(vars(parts).items(), "ΩΩFF", roles, strict=True)
        ]
    )
    print()
    print_table(
        [
            {
                "wanted pole (1/s)": f"{asked:.5g}",
                "realised (1/s)": f"{pole:.5g}",
                "error": f"{error:.2%}",
            }
            for asked, pole, error in zip(wanted, parts.poles, errors, strict=True)
        ]
    )
