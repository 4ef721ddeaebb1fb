"""The steps of the flow, in order. A flow file can name these and no others."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from .._options.base import Option, Options, declared
from .._options.clean import Clean
from .._options.common import Computing, Figures, Resumable, Running, Writing
from .._options.forms import File
from .._options.imaging import CcpScan, Migrate, Stack
from .._options.mapping import Ps2pp, Register, WellLog
from .._options.near_surface import Refraction, Splitting
from .._options.post_stack import Fxdecon
from .._options.prepare import Fold, Pzsum, Rotate, Statics
from .._options.reading import Conditioning, Depths, Reading
from .._options.scan import Scan
from . import wiring

_SHARED = (Reading, Conditioning, Depths, Computing, Running, Figures, Writing, Resumable)
_WIRED = (
    *("horizontals", "wave", "post_stack", "to", "source", "pp_traces", "gathers"),
    *("header_statics", "same_shots"),
)

_HANDED = Rotate, Pzsum, Clean, Refraction, Statics, Scan, Splitting, CcpScan
_REVISIONS = {"rotate": 2, "clean": 2, "refraction": 1, "statics": 2, "register": 1}
# Steps that a sound result may lack.
OPTIONAL = ("well", "splitting", "pp_pilot", "ccp_scan", "pzsum")


@dataclass(frozen=True)
class Step:
    name: str
    kind: type[Options]
    wire: Callable[[wiring.Made], wiring.Keywords]
    comment: str
    file: str = ""  # what it writes, if that is one file and not a folder
    only: tuple[str, ...] = ()  # of its command's options, if not all apply

    @property
    def command(self) -> str:
        return self.kind.__name__.lower().removesuffix("log").replace("ccpscan", "ccp-scan")

    @property
    def is_handed(self) -> bool:
        """Whether its command takes the handover. The final stacks read the traces themselves."""
        return self.kind in _HANDED or self.name == "pp_pilot"

    @property
    def revision(self) -> int:
        """Of its method. A result from an earlier one is not kept."""
        return _REVISIONS.get(self.command, 0)

    @property
    def settings(self) -> dict[str, Option]:
        """What a flow file may set."""
        return {
            option.name: option
            for option in declared(self.kind)
            if option.owner not in _SHARED
            and option.name not in _WIRED
            and (not isinstance(option.form, File) or option.name in ("picks", "horizons"))
            and option.name in (self.only or [option.name])
        }


def _finishing(wave: str) -> list[Step]:
    name = wave.upper()
    return [
        Step(
            f"{wave}_fxdecon",
            Fxdecon,
            partial(wiring.fxdecon, wave),
            f"Takes random noise out of the {name} stack.",
            "stack.sgy",
        ),
        Step(
            f"{wave}_migration",
            Migrate,
            partial(wiring.migration, wave),
            f"Migrates the {name} stack in time.",
            only=("aperture", "tile_memory"),
        ),
    ]


STEPS = (
    Step(
        "fold",
        Fold,
        wiring.fold,
        "Checks the geometry, and chooses the bins of every later step.",
    ),
    Step("rotate", Rotate, wiring.rotate, "Turns the horizontals to radial and transverse."),
    Step(
        "pzsum",
        Pzsum,
        wiring.pzsum,
        "Sums the hydrophone and the vertical, which leaves the upgoing P waves.",
    ),
    Step(
        "clean_pp",
        Clean,
        wiring.clean_pp,
        "Takes ground roll, multiples, uneven gains and ringing out of PP, where that helps.",
    ),
    Step("clean_ps", Clean, wiring.clean_ps, "Does the same for both horizontals together."),
    Step(
        "refraction",
        Refraction,
        wiring.refraction,
        "Picks first breaks, and models the weathering.",
    ),
    Step(
        "pp_statics_1",
        Statics,
        wiring.pp_statics_1,
        "Finds residual P statics, with rough velocities.",
    ),
    Step(
        "pp_pilot",
        Stack,
        wiring.pp_pilot,
        "Stacks PP with rough velocities, for a first look.",
    ),
    Step(
        "ps_statics_1",
        Statics,
        wiring.ps_statics_1,
        "Finds the shear delay at every receiver.",
    ),
    Step("velocities_1", Scan, wiring.velocities_1, "Scans for velocities, for the first time."),
    Step(
        "splitting",
        Splitting,
        wiring.splitting,
        "Takes out shear-wave splitting, where the data show it.",
    ),
    Step(
        "pp_statics_2",
        Statics,
        wiring.pp_statics_2,
        "Finds the P statics again, with those velocities.",
    ),
    Step("ps_statics_2", Statics, wiring.ps_statics_2, "Finds the shear delays again."),
    Step(
        "velocities",
        Scan,
        wiring.velocities,
        "Scans for the final velocities and gamma0. psgpu view edits them.",
    ),
    Step("pp_stack", Stack, wiring.pp_stack, "Stacks PP by midpoint."),
    Step(
        "ccp_scan",
        CcpScan,
        wiring.ccp_scan,
        "Scans for the gamma that places conversion points best.",
    ),
    Step("ps_stack", Stack, wiring.ps_stack, "Stacks PS by conversion point."),
    Step(
        "tie",
        Register,
        wiring.tie,
        "Matches the PS stack to the PP stack, which measures gamma0.",
    ),
    Step("well", WellLog, wiring.well, "Draws the well's gamma0 beside the scan's."),
    *_finishing("pp"),
    *_finishing("ps"),
    Step("ps2pp", Ps2pp, wiring.ps2pp, "Maps the PS image into PP time.", "image.sgy"),
)
