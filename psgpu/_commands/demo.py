"""psgpu demo: the main job, on data made for the occasion."""

from .._io.result_folder import claimed
from .._io.run_record import provenance
from .._io.stamps import InputFiles
from .._options.common import Summary
from .._options.scan import Demo, Scan
from .._options.synth import Synth
from . import scan, synth


def run(options: Demo) -> Summary:
    with claimed(options.output, provenance("scan", {}, None), InputFiles([])) as folder:
        folder.check(scan.ScanPlan.outputs, options.force)
    data = options.output / "data"
    synth.run(Synth(data, noise=0.1, force=options.force))
    return scan.run(options.part(Scan, files=data / "ps.sgy"))
