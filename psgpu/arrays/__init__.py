"""The steps of the flow, on values in memory. Units are seconds, metres and m/s.

A table is any mapping with the columns of the CSV file, such as what `psgpu.pick` returns, or the
file's name. Samples that are given on a GPU come back on it.
"""

from ._mapping import ps2pp, register
from ._stacking import ccp_cube, nmo, stack
from ._traces import clean, condition, rotate

__all__ = ["ccp_cube", "clean", "condition", "nmo", "ps2pp", "register", "rotate", "stack"]
