"""Feeds damaged files to the readers, with memory and processor time capped.

Run as a script: `fuzz.py KIND COUNT`. Anything but an InputError ends it, and names the seed.
"""

import resource
import sys
import warnings
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
from files import write, write_las

import psgpu
from psgpu._io import functions, vsp_tables
from psgpu._io.las import load_well
from psgpu._survey.delays import read_delays

WORDS = [b"\0\0\0\0", b"\xff\xff\xff\xff", b"\x7f\xff\xff\xff", b"\x80\0\0\0", b"\0\1\0\1", b"\0\2"]
TOKENS = [
    *b'\n , ; \t " # ~ . - = 0 -1 1e308 1e-320 nan inf ~A ~C VFUNC tnmo= x y cdp (ms)'.split(b" "),
    b" ",
    b"9" * 400,
]
TABLES = [
    "cdp,x,y,t_pp (ms),v_rms,flag\n1,0,0,500,2000,\n1,0,0,900,2400,\n2,50,0,600,2100,weak\n",
    "cdp=1,5\ntnmo=0.5,1\nvnmo=2000,2500\ntnmo=0.6,1.2\nvnmo=2100,2600\n",
    "* cards\nVFUNC 1 10\n500 2000 900 2400\nVFUNC 1 20\n600 2100\n",
    "t_ps;gamma0;t_pp\n0,8;2,4;0,47\n1,3;2,3;0,79\n",
    "thickness vp vs\n600 2600 1050\n500 3100 1450\n",
    "x y delay depth time\n0 0 0.01 100 0.05\n0 5 0.02 200 0.1\n",
]
TABLE_READERS = [
    functions.load_pp_velocities,
    functions.load_gamma0,
    functions.load_horizons,
    functions.load_layers,
    read_delays,
    lambda path: vsp_tables.read_picks(path, None, False),
]


def damaged(raw, rng, places, pieces, insert):
    raw = bytearray(raw)
    for _ in range(rng.integers(1, 7)):
        at = int(rng.choice(places))
        piece = rng.bytes(2) if rng.random() < 0.2 else pieces[rng.integers(len(pieces))]
        raw[at : at + (rng.integers(4) if insert else len(piece))] = piece
    return raw[: rng.integers(len(raw) + 1)] if rng.random() < 0.15 else raw


def traces(rng, su):
    x = 50 * np.arange(1, 13)
    code = 5 if su else int(rng.choice([1, 3, 5]))
    write(
        "a",
        99 * rng.standard_normal((12, 40)),
        su=su,
        code=code,
        offset=x,
        gx=x,
        gelev=80,
        selev=80,
    )
    raw, begin, size = Path("a").read_bytes(), 0 if su else 3600, 240 + 40 * (2 if code == 3 else 4)
    in_traces = np.add.outer(begin + size * np.array([0, 0, 1, 11]), np.arange(0, 240, 2)).ravel()
    places = [*in_traces, *([] if su else [*range(3212, 3276, 2), *range(3500, 3532, 2)] * 5)]
    Path("a").write_bytes(damaged(raw, rng, places, WORDS, False))
    psgpu.info("a")
    assert np.isfinite(psgpu.read_gather("a").data).all()


def tables(rng):
    text = TABLES[rng.integers(len(TABLES))].encode()
    Path("a").write_bytes(damaged(text, rng, range(len(text)), TOKENS, True))
    for read in TABLE_READERS:
        with suppress(psgpu.InputError):
            read(Path("a"))


def logs(rng):
    write_las("M", ["DT.US/FT", "DTS.US/FT"])
    raw = Path("w.las").read_bytes()[:2000].rpartition(b"\n")[0]
    Path("a").write_bytes(damaged(raw, rng, [*range(130), *range(0, len(raw), 9)], TOKENS, True))
    assert np.isfinite(load_well(Path("a")).layers.t_ps).all()


KINDS = {
    "segy": partial(traces, su=False),
    "su": partial(traces, su=True),
    "tables": tables,
    "las": logs,
}

if __name__ == "__main__":
    resource.setrlimit(resource.RLIMIT_AS, (2 * 2**30,) * 2)
    resource.setrlimit(resource.RLIMIT_CPU, (300,) * 2)
    warnings.simplefilter("error", RuntimeWarning)
    warnings.simplefilter("ignore", psgpu.DataWarning)
    for seed in range(int(sys.argv[2])):
        print("seed", seed, flush=True)
        with suppress(psgpu.InputError):
            KINDS[sys.argv[1]](np.random.default_rng(seed))
