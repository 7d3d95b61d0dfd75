"""Your own instrument. Nothing here is in the paper.

`files` reads a capture into times and channels. `calibration` turns a capture of known pulses into
a kernel. `records` finds the pulses in a record of any length, given that kernel.
"""
