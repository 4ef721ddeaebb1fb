"""Tries every input before the first step, so that a fault does not show itself hours later."""

import warnings
from pathlib import Path
from typing import Any

from .._commands.refraction import read_picks
from .._core.errors import DataWarning, InputError, warn
from .._io.functions import load_horizons
from .._io.las import load_well
from .._io.traces import Traces
from .._io.writer import check_storable
from .._methods.signal import conditioning
from .._options.reading import Reading
from .._survey.depths import water_of
from .._survey.pairing import pair_components, pair_with_pressure
from .._survey.suitability import check_component
from .delivery import Delivery
from .flow_file import Flow

_WELL_SETTINGS = ("overburden", "p_curve", "s_curve")


def check_inputs(flow: Flow, raw: Delivery, aloud: bool) -> None:
    """Warnings are given only `aloud`, since the steps give them again. A well is only drawn, so
    the run goes on without one that cannot be used."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DataWarning)
        _check_traces(flow, raw)
        if horizons := flow.settings.get("tie", {}).get("horizons"):
            load_horizons(horizons)
        _choose_well(flow, raw)
    heard = [str(each.message) for each in caught if aloud and each.category is DataWarning]
    for line in dict.fromkeys([*heard, *raw.cautions]):
        warn(line)


def _check_traces(flow: Flow, raw: Delivery) -> None:
    reading = Reading(**raw.reading)
    opened = []
    for source in filter(None, (raw.vertical, raw.radial)):
        opened.append(traces := Traces(source.files, Reading(**source.reading)))
        check_component(traces, converted=source is raw.radial)
    if raw.vertical and (picks := flow.settings.get("refraction", {}).get("picks")):
        read_picks(picks, opened[0])
    if raw.horizontals and "rotate" not in flow.skipped:
        opened.append(pair_components(raw.horizontals, reading, True, raw.h1_files).h1)
    if raw.radial and raw.transverse and "clean_ps" not in flow.skipped:
        files = (*raw.radial.files, *raw.transverse.files)
        pair_components(files, reading, False, len(raw.radial.files))
    if "pressure" in flow.inputs and "pzsum" not in flow.skipped:
        if not raw.vertical:
            raise InputError(f"{raw.pressure[0]}: it is summed with the vertical. Give --vertical.")
        files = (*raw.pressure, *raw.vertical.files)
        if not water_of(vertical := pair_with_pressure(files, reading, len(raw.pressure)).h1):
            raise InputError(
                f"{vertical.name}: its headers put the receivers under no water, which the "
                "pressure needs. Give --water-depth METRES."
            )
    for traces in opened:
        traces.geometry.require_offsets()
        conditioning.check(reading, check_storable(traces.axis))


def _choose_well(flow: Flow, raw: Delivery) -> None:
    """The first that can be read."""
    settings = flow.settings.get("well", {})
    own = {name: settings[name] for name in _WELL_SETTINGS if settings.get(name)}
    for path in flow.inputs.get("well", []):
        if raw.well:
            raw.cautions.append(f"{path}: one well is drawn, and that is {raw.well.name}.")
        elif fault := _fault_of(path, own):
            raw.cautions.append(f"{fault} The run goes on without this well.")
        else:
            raw.well = path
            # A scan takes no curve names, so it could draw another curve, or fail.
            raw.scan_draws_well = not (own.keys() - {"overburden"} or _fault_of(path, {}))


def _fault_of(well: Path, settings: dict[str, Any]) -> str:
    try:
        load_well(well, **settings)
    except InputError as fault:
        return str(fault)
    return ""
