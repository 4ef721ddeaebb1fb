import os
import subprocess
import sys

import fuzz
import pytest


@pytest.mark.parametrize("kind", fuzz.KINDS)
def test_damage_gives_only_input_errors(tmp_path, kind):
    done = subprocess.run(
        [sys.executable, fuzz.__file__, kind, "400"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
    )
    assert done.returncode == 0, done.stdout[-12:] + done.stderr
