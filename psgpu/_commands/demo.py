"""psgpu demo: the main job, on data made for the occasion."""

from .._io.output import check_folder
from .._options.common import Summary
from .._options.scan import Demo, Scan
from .._options.synth import Synth
from . import scan, synth


def run(options: Demo) -> Summary:
    check_folder(options.output, scan.ScanPlan.outputs, [], options.force)
    data = options.output / "data"
    synth.run(Synth(data, noise=0.1, force=options.force))
    return scan.run(options.part(Scan, files=data / "ps.sgy"))
