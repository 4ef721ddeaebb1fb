"""Installs made outside the checkout. Each builds from scratch, so these are slow."""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
from importlib.metadata import requires
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PIP = [sys.executable, "-m", "pip"]


def psgpu_from(site, *arguments):
    """-S keeps the checkout's own install out of the way; the other packages are shared."""
    paths = os.pathsep.join([str(site), sysconfig.get_path("purelib")])
    environment = {**os.environ, "PYTHONPATH": paths}
    command = [sys.executable, "-S", *arguments]
    return subprocess.run(command, cwd=site.parent, env=environment, capture_output=True, text=True)


@pytest.mark.slow
@pytest.mark.parametrize("origin", ["wheel", "sdist", "git"])
def test_the_demo_runs_on_the_cpu_backend(tmp_path, origin):
    if origin == "git":
        if not (ROOT / ".git").exists() or not shutil.which("git"):
            pytest.skip("this is not a git checkout")
        package = f"git+{ROOT.as_uri()}"
    else:
        subprocess.run(
            [sys.executable, "-m", "build", f"--{origin}", "-o", tmp_path, ROOT], check=True
        )
        (package,) = tmp_path.iterdir()
    site = tmp_path / "site"
    subprocess.run([*PIP, "install", "-q", "--no-deps", "--target", site, package], check=True)
    done = psgpu_from(site, "-m", "psgpu", "demo", "--backend", "cpu")
    assert done.returncode == 0 and "backend: cpu" in done.stderr, done.stderr
    check = "from psgpu._backends.cuda import source as c; print(c.__file__, c.source('ccp'))"
    printed = psgpu_from(site, "-c", check).stdout
    assert printed.startswith(str(site)) and "conversion_point" in printed
    assert (site / "psgpu/_view/static/app.js").exists()
    assert (site / "psgpu/py.typed").exists() and list(site.glob("_psgpu_cpu*"))


@pytest.mark.slow
def test_without_a_compiler(tmp_path):
    command = [*PIP, "install", "--no-deps", "--target", tmp_path / "site", ROOT]
    options = {
        "env": {**os.environ, "CXX": "no-such-compiler"},
        "capture_output": True,
        "text": True,
    }
    failed = subprocess.run(command, **options)
    cure = "-Ccmake.define.PSGPU_CPU=OFF"
    assert failed.returncode and cure in failed.stderr + failed.stdout
    subprocess.run([*command, cure], check=True, **options)
    assert not list((tmp_path / "site").glob("_psgpu_cpu*"))
    assert (tmp_path / "site/psgpu/_kernels/cuda/semblance.cu").exists()


def test_the_base_install_is_light():
    base = " ".join(need for need in requires("psgpu") if "extra" not in need)
    assert "numpy" in base
    assert not any(
        word in base for word in ("cuda", "cupy", "dask", "distributed", "bokeh", "numba")
    )


def test_the_cuda_extras_bring_only_the_libraries_that_are_used():
    needs = " ".join(need for need in requires("psgpu") if re.search("cuda1[23].$", need))
    assert needs.count("[cublas,cudart,cufft,nvrtc]") == 2 and "ctk" not in needs
