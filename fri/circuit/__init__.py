"""From a kernel to a chain of Sallen-Key stages: its parts, schematic, netlist and simulation.

`parts` has one stage (the paper's Eq. 15), and `realise` chooses the parts of a whole `board`.
`schematic` draws that, and `spice` runs it.
"""
