"""Writes SEG-Y and SU byte by byte, so that tests can make any file that users might bring."""

import csv
import struct
from pathlib import Path

import numpy as np

WORDS = {
    "fldr": (9, "i"), "tracf": (13, "i"), "cdp": (21, "i"), "trid": (29, "h"), "offset": (37, "i"),
    "gelev": (41, "i"), "selev": (45, "i"), "scalel": (69, "h"), "scalco": (71, "h"),
    "sx": (73, "i"), "sy": (77, "i"), "gx": (81, "i"), "gy": (85, "i"), "counit": (89, "h"),
    "sstat": (99, "h"), "gstat": (101, "h"), "delrt": (109, "h"), "ns": (115, "H"),
    "dt": (117, "H"), "cdpx": (181, "i"), "cdpy": (185, "i"), "iline": (189, "i"),
    "xline": (193, "i"), "scalt": (215, "h"), "spare": (233, "i"),
    "swdep": (61, "i"), "sdepth": (49, "i"),
    "gwdep": (65, "i"), "tstat": (103, "h"), "trwf": (169, "h"), "laga": (105, "h"),
}  # fmt: skip
TYPES = {2: "i4", 3: "i2", 5: "f4", 6: "f8", 8: "i1"}


def ibm(values):
    fraction, exponent = np.frexp(np.abs(values))
    power = -(-exponent // 4)
    mantissa = np.ldexp(fraction, 24 + exponent - 4 * power).astype(np.int64)
    return np.where(np.abs(values) < 1e-70, 0, (values < 0) << 31 | (power + 64) << 24 | mantissa)


def write(path, data, dt=0.004, order=">", code=5, su=False, binary=(), texts=(), **words):
    """`binary` holds (byte, type, value) to lay over the binary header; `words` are per trace."""
    data = np.asarray(data)
    words = {"ns": data.shape[1], "dt": words.pop("trace_dt", round(dt * 1e6)), **words}
    samples = ibm(data).astype(order + "u4") if code == 1 else data.astype(order + TYPES[code])
    headers = np.zeros((len(data), 240), np.uint8)
    for name, values in words.items():
        byte, kind = WORDS[name]
        column = np.rint(np.broadcast_to(values, len(data))).astype(order + kind)
        headers[:, byte - 1 : byte - 1 + column.itemsize] = column[:, None].view(np.uint8)
    head = bytearray("C 1 TEST".ljust(3200).encode("cp037") + bytes(400))
    stated = (3217, "H", round(dt * 1e6)), (3221, "H", data.shape[1]), (3225, "h", code)
    for byte, kind, value in (*stated, (3505, "h", len(texts)), *binary):
        struct.pack_into(order + kind, head, byte - 1, value)
    head += b"".join(text.ljust(3200).encode("cp037") for text in texts)
    body = np.hstack([headers, np.ascontiguousarray(samples).view(np.uint8)]).tobytes()
    Path(path).write_bytes(body if su else bytes(head) + body)
    return path


def table(path):
    """A CSV file's columns: numbers with NaN for empty cells, and `flag` as text."""
    with Path(path).open() as file:
        reader = csv.DictReader(file)
        rows = list(reader)
    return {
        name: np.array(
            [
                row[name]
                if name in ("flag", "gamma0_from", "method")
                else float(row[name] or "nan")
                for row in rows
            ]
        )
        for name in reader.fieldnames
    }


def nearest(times, wanted):
    """The row of `times` that is closest to each wanted time."""
    return np.abs(np.asarray(times)[:, None] - wanted).argmin(axis=0)


def write_las(depth_unit, curves):
    """100 m of Vp 2000 and Vs 500 from 200 m down, on 100 m of Vp 4000 and Vs 2500."""
    depth = np.arange(200, 400.1, 0.5)
    speeds = np.where(depth < 300, [[2000], [500]], [[4000], [2500]]).astype(float)
    speeds[0, 50] *= 3
    units = {"US/FT": 304800 / speeds, "us/m": 1e6 / speeds, "M/S": speeds, "KM/S": speeds / 1000}
    values = units[curves[0].split(".")[1]]
    values[1, 90:125] = -999.25
    rows = np.column_stack([depth / {"M": 1, "FT": 0.3048}[depth_unit], *values])
    header = ["~V", "VERS. 2.0 :", "WRAP. NO :", "~W", "NULL. -999.25 :", "~C"]
    header += [f"{curve} :" for curve in (f"DEPT.{depth_unit}", *curves)] + ["~A"]
    np.savetxt("w.las", rows[:: -1 if depth_unit == "FT" else 1], "%.5f", header="\n".join(header),
               comments="")  # fmt: skip
