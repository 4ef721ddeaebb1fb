"""The steps of the flow, on values in memory. Units are seconds, metres and m/s.

A table is any mapping with the columns of the CSV file, such as what `psgpu.pick` returns, or the
file's name. Samples that are given on a GPU come back on it.
"""

from ._mapping import ps2pp, register
from ._post_stack import fxdecon, migrate
from ._stacking import ccp_cube, nmo, stack
from ._traces import clean, condition, ground_roll, pzsum, rotate

__all__ = [
    "ccp_cube",
    "clean",
    "condition",
    "fxdecon",
    "ground_roll",
    "migrate",
    "nmo",
    "ps2pp",
    "pzsum",
    "register",
    "rotate",
    "stack",
]
