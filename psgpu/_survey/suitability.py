"""Warns where the headers show that traces do not suit what is about to be done with them."""

import numpy as np

from .._core.errors import InputError, warn
from .._io.headers import pending_statics
from .._io.traces import Traces
from .depths import survey_surface

_VERTICALS = ("vertical", "rotated-vertical")


def check_component(traces: Traces, converted: bool) -> None:
    """The inline component of a 2D line is its radial, but for the sign."""
    name = traces.component
    geometry = traces.geometry
    is_line = not geometry.has_coordinates or geometry.line_direction is not None
    if converted:
        suits = name == "radial" or (name == "inline" and is_line)
        need = "PS is on the radial"
        need += ", which psgpu rotate gives" if name in ("inline", "crossline") else ""
    else:
        suits = name in (*_VERTICALS, "pressure")
        need = "PP is on the vertical"
    if not suits and name != "unlabelled":
        wave = "PS" if converted else "PP"
        warn(f"{traces.name}: {name} traces are being taken as {wave}, but {need}.")


def check_ghost(traces: Traces) -> None:
    """For velocity analysis. On a hydrophone, the ghost of each reflection is the stronger."""
    if traces.component == "pressure" and survey_surface(traces).thickness > 0:
        warn(
            f"{traces.name}: on a hydrophone alone, velocities may follow the sea's ghost and be "
            "a fifth too slow, whatever their error bars say. Scan the upgoing field of psgpu "
            "pzsum, or the vertical."
        )


def check_horizontals(h1: Traces, h2: Traces) -> None:
    for traces, role in ((h1, "H1"), (h2, "H2")):
        if traces.component in (*_VERTICALS, "pressure"):
            raise InputError(
                f"{traces.name}: its trace ids say that it is the {traces.component} component, "
                f"so it cannot be {role}. If they are wrong, give --header trid=none."
            )
    names = h1.component, h2.component
    if names == ("crossline", "inline"):
        warn(
            f"{h1.name} is labelled crossline and {h2.name} inline, so H1 and H2 look swapped. H2 "
            "must point 90 degrees clockwise from H1."
        )
    elif names[0] == names[1] != "unlabelled":
        warn(f"{h1.name} and {h2.name} are both labelled {names[0]}. Check that they differ.")


def check_pressure_and_vertical(pressure: Traces, vertical: Traces) -> None:
    for traces, allowed in ((pressure, ("pressure",)), (vertical, _VERTICALS)):
        if traces.component not in (*allowed, "unlabelled"):
            raise InputError(
                f"{traces.name}: its trace ids say that it is the {traces.component} component, "
                f"and not the {allowed[0]}. Give the pressure first and then the vertical. If the "
                "ids are wrong, give --header trid=none."
            )


def check_header_statics(traces: Traces, has_table: bool) -> None:
    choice = traces.options.header_statics
    if choice == "ignore" or (choice is None and has_table):
        return
    if not (largest := np.abs(pending_statics(traces.words)[traces.live]).max()):
        return
    if choice is None:
        warn(
            f"{traces.name}: bytes 99-102 hold statics of up to {1000 * largest:g} ms that are not "
            "marked as applied, and are not being used. Give --header-statics add, subtract or "
            "ignore."
        )
    elif has_table:
        warn(
            f"{traces.name}: both --header-statics and --statics are applied. A folder from psgpu "
            "statics already includes the headers' statics."
        )
