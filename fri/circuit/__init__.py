"""From a kernel to a chain of Sallen-Key stages: its parts, schematic, netlist and simulation."""
