"""Semblance analysis of converted-wave (PS) seismic data. Units are seconds, metres and m/s."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from ._core.errors import BackendError, DataWarning, InputError
from ._core.names import __version__ as __version__

if _TYPE_CHECKING:
    from . import arrays as arrays
    from . import plot as plot
    from ._api.commands import (
        bench,
        ccp_scan,
        clean,
        demo,
        doctor,
        eom,
        fold,
        fxdecon,
        info,
        migrate,
        plot_file,
        ps2pp,
        pzsum,
        refraction,
        register,
        rotate,
        run,
        scan,
        splitting,
        stack,
        statics,
        synth,
        tie,
        view,
        vsp_ground_roll,
        vsp_image,
        vsp_invert,
        vsp_process,
        well,
    )
    from ._api.gathers import pick, read_gather, read_gathers
    from ._api.semblance import semblance
    from ._core.physics import traveltime
    from ._methods.gather import Gather

__all__ = [
    "BackendError",
    "DataWarning",
    "Gather",
    "InputError",
    "bench",
    "ccp_scan",
    "clean",
    "demo",
    "doctor",
    "eom",
    "fold",
    "fxdecon",
    "info",
    "migrate",
    "pick",
    "plot_file",
    "ps2pp",
    "pzsum",
    "read_gather",
    "read_gathers",
    "refraction",
    "register",
    "rotate",
    "run",
    "scan",
    "semblance",
    "splitting",
    "stack",
    "statics",
    "synth",
    "tie",
    "traveltime",
    "view",
    "vsp_ground_roll",
    "vsp_image",
    "vsp_invert",
    "vsp_process",
    "well",
]

# Loaded on first use, so that importing psgpu costs nothing.
_MODULES = ("arrays", "plot")
_HOMES = {
    "Gather": "_methods.gather",
    "semblance": "_api.semblance",
    "traveltime": "_core.physics",
    "pick": "_api.gathers",
    "read_gather": "_api.gathers",
    "read_gathers": "_api.gathers",
}


def __getattr__(name: str) -> object:
    if name in _MODULES:
        return _import_module(f".{name}", __name__)
    if name not in __all__:
        raise AttributeError(f"module 'psgpu' has no attribute {name!r}")
    return getattr(_import_module("." + _HOMES.get(name, "_api.commands"), __name__), name)


def __dir__() -> list[str]:
    return [*__all__, *_MODULES, "__version__"]
