"""A board's schematic: one panel for each op-amp. Terminals of the same name are joined."""

import schemdraw
import schemdraw.elements as elm
from matplotlib.figure import Figure

from fri.units import with_prefix

Wiring = dict[str, tuple[str, ...]]


def draw(parts: dict[str, float], wiring: Wiring) -> Figure:
    """Return the figure."""
    labels = {n: f"{n}\n{with_prefix(v, 'Ω' if n[0] == 'R' else 'F')}" for n, v in parts.items()}
    op_amps = [name for name in wiring if name not in parts]
    rows, columns = (len(op_amps) + 1) // 2, min(len(op_amps), 2)
    figure = Figure(figsize=(4.2 * columns, 2.2 * rows), layout="constrained")
    for place, name in enumerate(op_amps, 1):
        axes = figure.add_subplot(rows, columns, place)
        drawing = schemdraw.Drawing(canvas=axes, show=False, fontsize=8.5, lw=1.1)
        (_summer if wiring[name][0] == "0" else _stage)(drawing, name, labels, wiring)
        drawing.add(elm.Line().right(0.7).dot(open=True).label(wiring[name][2], "right"))
        drawing.draw(show=False)
        axes.set_aspect("equal")
        axes.axis("off")
    return figure


def _stage(drawing: schemdraw.Drawing, name: str, labels: dict[str, str], wiring: Wiring) -> None:
    add, k = drawing.add, name[1:]
    add(elm.Dot(open=True).label(wiring[f"R1{k}"][0], "left"))
    mid = add(elm.Resistor().right().label(labels[f"R1{k}"]).dot()).end
    plus = add(elm.Resistor().right().label(labels[f"R2{k}"]).dot()).end
    for part, node, kind in ((f"R3{k}", mid, elm.Resistor), (f"C2{k}", plus, elm.Capacitor)):
        if part in labels:
            add(kind().down(2.2).at(node).label(labels[part]))
            add(elm.Ground(lead=False))
    add(elm.Line().right(0.8).at(plus))
    op_amp = add(elm.Opamp(leads=True).flip().anchor("in2").label(name, "center", ofst=0))
    add(elm.Line().down(1.1).at(op_amp.in1))
    add(elm.Wire("-|").to(op_amp.out))
    add(elm.Line().up(1.7).at(mid))
    add(elm.Capacitor().tox(op_amp.out).label(labels[f"C1{k}"]))
    add(elm.Line().toy(op_amp.out).dot())


def _summer(drawing: schemdraw.Drawing, name: str, labels: dict[str, str], wiring: Wiring) -> None:
    add = drawing.add
    *inputs, feedback = (part for part in labels if wiring[part][1] == wiring[name][1])
    for row, part in enumerate(inputs):
        add(elm.Dot(open=True).at((0, -1.3 * row)).label(wiring[part][0], "left"))
        add(elm.Resistor().right(4.5).label(labels[part].replace("\n", " ")).dot())
    add(elm.Line().to((4.5, 0)))
    add(elm.Line().right(2.3))
    op_amp = add(elm.Opamp(leads=True).anchor("in1").label(name, "center", ofst=0))
    add(elm.Ground().at(op_amp.in2))
    add(elm.Line().up(1.3).at((4.5, 0)))
    add(elm.Resistor().tox(op_amp.out).label(labels[feedback].replace("\n", " ")))
    add(elm.Line().toy(op_amp.out).dot())
