"""Gives a new process the pretend GPUs. PRETEND_GPU holds their settings, as JSON."""

import json
import os
import sys
from pathlib import Path

if "resource_tracker" not in " ".join(sys.orig_argv):
    sys.path.append(str(Path(__file__).parents[2]))
    import pretend_gpu

    gpu = pretend_gpu.install()
    gpu.reset(**{"devices": 2, **json.loads(os.environ.get("PRETEND_GPU", "{}"))})
