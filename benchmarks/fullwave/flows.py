"""The ways to process a survey. Each writes a folder that the scorer reads."""

import shutil

import numpy as np

import psgpu

from .surveys import with_reversed


def scan(survey, result):
    """Velocities from the rotated raw records, with no cleaning and no statics."""
    horizontals = survey / "h1.sgy", survey / "h2.sgy"
    psgpu.rotate(*horizontals, result / "rotate", h1_azimuth="auto", figures=0, force=True)
    radial, output = result / "rotate/radial.sgy", result / "velocities"
    psgpu.scan(radial, output, pp=survey / "z.sgy", bin=20, every=400, figures=0, force=True)
    shutil.copy(output / "picks.csv", result)


def rotate(survey, result):
    """Rotation alone, after some of the receivers have been reversed."""
    turned = with_reversed(survey, result)
    np.save(result / "reversed.npy", turned)
    horizontals = result / "h1.sgy", result / "h2.sgy"
    psgpu.rotate(*horizontals, result / "rotate", h1_azimuth="auto", figures=0, force=True)


def geophones(survey, result, **more):
    """The whole of psgpu's flow, with no options and no hydrophone."""
    components = {"vertical": survey / "z.sgy", "h1": survey / "h1.sgy", "h2": survey / "h2.sgy"}
    psgpu.run(**components, **more, output=result, force=True)


def run(survey, result):
    """The same, with the hydrophone if there is one."""
    pressure = survey / "p.sgy"
    geophones(survey, result, pressure=pressure if pressure.exists() else None)


def plain(survey, result):
    from . import plain_flow  # it needs Numba

    plain_flow.run(survey, result)


FLOWS = {"rotate": rotate, "scan": scan, "run": run, "geophones": geophones, "plain": plain}
