"""Names and limits that options share with the other layers. It imports nothing."""

__version__ = "0.1.0"

LAWS = ("hyperbolic", "ogiesoba", "quartic", "exact")
SCAN_LAWS = (*LAWS, "vti")  # in the order of the compiled enum
BACKENDS = ("cuda", "cpu", "numpy")  # in the order that "auto" tries them
PARITY = 0.01  # the most that a backend's semblance may differ from NumPy's
LEAST_ETA = -0.3
LARGEST = 1e9  # far past any time, distance or velocity, and far from overflow when squared twice
SLOWEST_SPEED = 20.0  # m/s; a smaller number is taken for km/s
LONGEST_TIME = 30.0  # seconds; a larger number is taken for milliseconds
USUAL_BENCH_JOBS = ("standard", "dense", "supergather", "long", "ccp", "eom", "survey", "whole")
BENCH_JOBS = (*USUAL_BENCH_JOBS, "flow")  # which takes minutes, and so must be asked for
SAMPLE_FORMATS = {
    "ibm": 1,
    "int32": 2,
    "int16": 3,
    "ieee": 5,
    "float64": 6,
    "int8": 8,
    "int64": 9,
    "uint32": 10,
    "uint16": 11,
    "uint64": 12,
    "uint8": 16,
}
COMPONENTS = {
    "unlabelled": 1,
    "pressure": 11,
    "vertical": 12,
    "crossline": 13,
    "inline": 14,
    "rotated-vertical": 15,
    "transverse": 16,
    "radial": 17,
}
REPEATS = "repeats"  # for --channels: the traces at one position are all one component
PP_COMPONENTS = ("vertical", "rotated-vertical", "pressure")
