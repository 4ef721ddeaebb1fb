"""What psgpu run asks of a GPU: python benchmarks/flow_on_cuda.py FOLDER shots|channels

It runs on the tests' pretend GPU, on two lines that differ only in the number of those. What the
second adds is set against decoding and writing its traces once. The rig's own time is left out, as
far as it can be, and no time here is a GPU's.
"""

import json
import os
import sys
import time
import warnings
from collections import Counter
from pathlib import Path

import numpy as np

sys.path.append(str(Path(__file__).parents[1] / "tests/support"))
import pretend_gpu
from raw_survey import RAW

GPU = pretend_gpu.install()
EARTH = {"thickness": [500, 400], "vp": [2400, 2900], "vs": [1000, 1400]}
LINE, NAMES = 1600, {"vertical": "pp.sgy", "h1": "h1.sgy", "h2": "h2.sgy"}

# Each is a number of shots, and the metres between two channels.
LAYOUTS = {"shots": [(128, 25), (256, 25)], "channels": [(16, 12.5), (16, 3.125)]}
BIN = 12.5  # metres, on every line, so that the images do not grow


def decoding_and_writing(raw):
    from psgpu._io.traces import Traces
    from psgpu._io.writer import trace_writer
    from psgpu._options.reading import Reading

    record = json.loads((raw / "run.json").read_text())
    began = time.process_time()
    for name in NAMES.values():
        traces = Traces([raw / name], Reading())
        with trace_writer(raw / "copy.sgy", traces.axis, record) as writer:
            for rows in traces.batches(512):
                writer.write(traces.reader.headers(rows), traces.read(rows))
    return time.process_time() - began


def measured(folder, shots, spacing):
    import psgpu
    from psgpu._flow.progression import Progression

    raw, by_step, do = folder / f"raw{shots}-{spacing:g}", {}, Progression._do
    layout = {"shots": shots, "shot_spacing": LINE / shots, "offsets": (-900, 900, spacing)}
    traces = psgpu.synth(raw, model=EARTH, force=True, **RAW, **layout)["traces"]

    def totals():
        host = time.process_time() - GPU.seconds
        return GPU.counts + Counter(launches=len(GPU.launches), host_seconds=host)

    def counted(own, step, *given, **keywords):
        before, state = totals(), do(own, step, *given, **keywords)
        by_step[step.name] = totals() - before
        return state

    Progression._do = counted
    files = {name: raw / file for name, file in NAMES.items()}
    inputs = "".join(f'{name} = ["{file}"]\n' for name, file in NAMES.items())
    (raw / "flow.toml").write_text(f"[inputs]\n{inputs}[fold]\nbin = {BIN}\n")
    psgpu.run(raw / "flow.toml", output=raw / "job", backend="cuda", threads=1, force=True)
    Progression._do = do
    own = {
        "traces": traces,
        "bytes": sum(path.stat().st_size - 240 * traces for path in files.values()),
        "copying": min(decoding_and_writing(raw) for _ in range(5)),
    }
    return by_step, own


def main(folder, layouts):
    os.environ["PSGPU_CUDA_BLOCK"] = "128"
    GPU.reset(devices=1)
    measured(folder, 8, 25)  # so that every kernel is compiled
    (few, small), (many, large) = (measured(folder, *layout) for layout in layouts)
    added = {name: large[name] - small[name] for name in large}
    names = "launches", "host_seconds", "bytes up", "bytes down"
    scales = np.array([1, 1e6, 1, 1]) / [added[k] for k in ("traces", "traces", "bytes", "bytes")]
    rows = {step: [many[step][k] - few[step][k] for k in names] * scales for step in many}
    print("For each added trace: launches, the host's microseconds, and its bytes up and down")
    for step, row in (rows | {"all": sum(rows.values())}).items():
        print(f"{step:14}", *(f"{value:8.2f}" for value in row))
    print(f"Decoding and writing it take {1e6 * added['copying'] / added['traces']:.1f} us.")
    whole = sum(many.values(), Counter())
    print(f"{large['traces']:,} traces a component, {large['bytes']:,} bytes:", dict(whole))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main(Path(sys.argv[1]), LAYOUTS[sys.argv[2]])
