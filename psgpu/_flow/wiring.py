"""What each step takes from the raw files and from the steps before it.

Each function returns keywords for the step's command, or says why the step does not apply.
"""

from contextlib import suppress
from pathlib import Path
from typing import Any

from .._core.errors import InputError
from .._io.tables import read_table
from .._methods.components.same_shots import gains_agree
from .._methods.mapping.registration import NOT_TIED
from .._view.session import edited_table
from . import guides
from .delivery import FEWEST_SHOTS, Delivery, Source

Keywords = dict[str, Any]
_ANALYSES = 40  # of velocity along a survey, at the most
# Bins in 3D, to reach from one line of stations to the next. Smaller gathers lack near offsets, so
# their shallow velocities follow guided waves. That cost PS up to 0.17 on benchmarks/fullwave.
_SUPERGATHER_3D = 7, 7
_TIED_PICKS = 0.5  # of a scan's, for its gathers to count as tied


class NotApplicable(Exception):
    """Its text is the reason."""


class Made:
    """The steps that have been done so far."""

    def __init__(self, delivery: Delivery, folder: Path, settings: dict[str, Keywords]) -> None:
        """`settings` are the flow file's, by step."""
        self.delivery = delivery
        self.folder = folder
        self.settings = settings
        self.summaries: dict[str, dict[str, Any]] = {}
        self.warnings: dict[str, list[str]] = {}
        self.failed: set[str] = set()
        self.guided: set[str] = set()  # the waves that were stacked without velocities of their own

    def __contains__(self, step: str) -> bool:
        return step in self.summaries

    def leaves(self, step: str, option: str) -> bool:
        """Whether the flow file leaves that choice to psgpu."""
        return self.settings.get(step, {}).get(option, "auto") == "auto"

    def last(self, *steps: str) -> Path | None:
        """The folder of the last of those that has been done."""
        return next((self.folder / step for step in reversed(steps) if step in self), None)

    def need(self, what: str, *steps: str) -> Path:
        if (folder := self.last(*steps)) is None:
            raise NotApplicable(f"There is no {what}.")
        return folder

    @property
    def vertical(self) -> Source:
        if not self.delivery.vertical:
            raise NotApplicable("There is no vertical component.")
        if "clean_pp" in self:
            return self.delivery.written(self.folder / "clean_pp/cleaned.sgy")
        if "pzsum" in self:
            return self.delivery.written(self.folder / "pzsum/upgoing.sgy")
        return self.delivery.vertical

    @property
    def radial(self) -> Source:
        if self.summaries.get("splitting", {}).get("split"):
            return self.delivery.written(self.folder / "splitting/radial.sgy")
        if "clean_ps" in self:
            return self.delivery.written(self.folder / "clean_ps/cleaned.sgy", "rotate" not in self)
        if "rotate" in self:
            return self.delivery.written(self.folder / "rotate/radial.sgy")
        if not self.delivery.radial:
            raise NotApplicable("There is no radial component.")
        return self.delivery.radial

    @property
    def has_radial(self) -> bool:
        return "rotate" in self or bool(self.delivery.radial)

    @property
    def is_line(self) -> bool:
        geometry = self.bins.get("geometry", "auto")
        return self.delivery.is_line if geometry == "auto" else geometry == "2d"

    @property
    def bins(self) -> Keywords:
        if "fold" not in self:
            return {}
        given = {
            k: v for k, v in self.settings.get("fold", {}).items() if k in ("grid", "geometry")
        }
        return given | {"bin": self.summaries["fold"]["bin"]}

    @property
    def weathering(self) -> Path | None:
        return (
            self.last("refraction") if self.summaries.get("refraction", {}).get("trusted") else None
        )

    @property
    def p_statics(self) -> Path | None:
        return self.last("pp_statics_1", "pp_statics_2") or self.weathering

    @property
    def s_statics(self) -> Path | None:
        return self.last("ps_statics_1", "ps_statics_2") or self.p_statics

    def picks(self, *steps: str, smoothed: bool = False) -> Path:
        """As they were edited in the view, if they were."""
        folder = self.need("velocity analysis" if "tie" not in steps else "tie", *steps)
        if edited := edited_table(folder, "ps", smoothed):
            return edited
        return folder / (
            "volume.csv" if smoothed and (folder / "volume.csv").exists() else "picks.csv"
        )

    @property
    def last_scan(self) -> str:
        return (
            "velocities" if "velocities" in self or "velocities_1" not in self else "velocities_1"
        )

    def _found(self, wave: str) -> Path | None:
        """The last scan's velocities that there are, as they were edited in the view."""
        for step in (step for step in ("velocities", "velocities_1") if step in self):
            folder = self.folder / step
            if wave == "pp":
                table = edited_table(folder, "pp") or folder / "pp_velocity.csv"
            else:
                table = self.picks(step, smoothed=True)
            if guides.has_velocities(table, wave):
                return table
        return None

    def _rough(self, wave: str) -> Path | None:
        folder = self.last(f"{wave}_statics_1")
        return folder / "velocity.csv" if folder and (folder / "velocity.csv").exists() else None

    def velocity(self, wave: str) -> Path:
        """As a scan found it."""
        if wave == "ps" and not self.has_radial:
            raise NotApplicable("There is no radial component.")
        self.need("velocity analysis", "velocities_1", "velocities")
        if not (table := self._found(wave)):
            raise NotApplicable(f"No {wave.upper()} velocities were found.")
        return table

    def best_velocity(self, wave: str) -> Path | guides.Columns:
        """Or if the scans were tried and found none, the rough one of statics, or else a guide."""
        try:
            return self.velocity(wave)
        except NotApplicable:
            has_wave = self.has_radial if wave == "ps" else self.delivery.vertical
            if not has_wave or not (
                self.last_scan in self or self.failed & {"velocities_1", "velocities"}
            ):
                raise
        self.guided.add(wave)
        other = "ps" if wave == "pp" else "pp"
        known = self._found(other) if self.has_radial else None
        return self._rough(wave) or guides.guide(wave, known or self._rough(other))

    @property
    def same_shots(self) -> bool:
        """Whether the gains that cleaning found show both waves to be of one survey."""
        if "clean_pp" not in self or "clean_ps" not in self:
            return False
        for name in ("shots.csv", "receivers.csv"):
            with suppress(InputError):  # a table that cannot be read shows nothing
                pp, ps = (
                    read_table(self.folder / step / name, ("x", "y", "gain"))
                    for step in ("clean_pp", "clean_ps")
                )
                if gains_agree(pp, ps):
                    return True
        return False

    @property
    def tied_by(self) -> str | None:
        """The step whose gamma0 was measured, if any was.

        A few isolated reflectors say too little in a stack, but a scan can pair them by moveout.
        """
        if "tie" in self and (
            self.summaries["tie"]["tie"] != NOT_TIED or edited_table(self.folder / "tie", "ps")
        ):
            return "tie"
        if self.has_radial and self.last_scan in self:
            fraction = guides.tied_gathers(self.folder / self.last_scan / "picks.csv")[0]
            return self.last_scan if fraction > _TIED_PICKS else None
        return None

    @property
    def gamma0(self) -> Path | guides.Columns:
        """Where nothing is tied, it is one smooth function."""
        if self.tied_by not in (None, "tie"):
            return self.velocity("ps")
        return self.picks("tie") if "tie" in self else guides.one_gamma0(self.scanned_gamma0)

    @property
    def scanned_gamma0(self) -> Path | None:
        return self._found("ps") if self.has_radial else None

    def section(self, wave: str, *stages: str) -> Path:
        """The last of those stages that there is."""
        names = {"stack": "stack.sgy", "fxdecon": "stack.sgy", "migration": "image.sgy"}
        folder = self.need(f"{wave.upper()} stack", *(f"{wave}_{stage}" for stage in stages))
        return folder / names[folder.name.removeprefix(f"{wave}_")]


def _files(source: Source) -> Keywords:
    return {"files": source.files, **source.reading}


def _need_survey(made: Made) -> None:
    if not made.delivery.is_located:
        raise NotApplicable("The traces have no coordinates. Give --sps.")
    if not made.delivery.is_survey:
        raise NotApplicable(
            f"It needs {FEWEST_SHOTS} shots or more, and the survey has {made.delivery.shots}."
        )


def fold(made: Made) -> Keywords:
    _need_survey(made)
    raw = made.delivery
    source = raw.vertical or raw.radial or raw.first_horizontal
    assert source  # a delivery has some component
    return _files(source)


def rotate(made: Made) -> Keywords:
    raw = made.delivery
    if not raw.horizontals:
        raise NotApplicable(
            "The horizontals are rotated already."
            if raw.transverse
            else "The one horizontal is taken for the radial."
            if raw.radial
            else "There are no horizontal components."
        )
    return {
        "h1": raw.horizontals[0],
        "h2": raw.horizontals[1:],
        "first_files": raw.h1_files if len(raw.horizontals) > 2 else None,
        "h1_azimuth": "auto",
        **raw.reading,
    }


def pzsum(made: Made) -> Keywords:
    raw = made.delivery
    if not raw.pressure:
        raise NotApplicable("There is no hydrophone.")
    if not raw.vertical:
        raise NotApplicable("There is no vertical component.")
    first, *rest = dict.fromkeys((*raw.pressure, *raw.vertical.files))
    count = len(raw.pressure) if len(rest) > 1 else None
    return {"pressure": first, "vertical": tuple(rest), "first_files": count, **raw.reading}


def _cleaning(made: Made) -> Keywords:
    """Gains and ringing are told from the geology only by several shots."""
    return {} if made.delivery.is_survey else {"steps": "noise"}


def clean_pp(made: Made) -> Keywords:
    summed = {"multiples": "source"} if "pzsum" in made else {}
    return _files(made.vertical) | _cleaning(made) | summed


def clean_ps(made: Made) -> Keywords:
    keywords = _files(made.radial) | _cleaning(made)
    if made.delivery.is_at_sea:
        keywords["multiples"] = "source"
    # The tie needs both waves to have one phase.
    if (wavelet := made.summaries.get("clean_pp", {}).get("wavelet")) and made.leaves(
        "clean_ps", "gap"
    ):
        keywords["wavelet"] = {"spiked": "spike", "whitened": "whiten", "kept": "keep"}[wavelet]
    if "rotate" in made:
        keywords |= {
            "files": (*keywords["files"], made.folder / "rotate/transverse.sgy"),
            "horizontals": True,
        }
    elif transverse := made.delivery.transverse:
        keywords |= {
            "files": tuple(dict.fromkeys((*keywords["files"], *transverse.files))),
            "first_files": len(keywords["files"]),
            "horizontals": True,
        }
    return keywords


def refraction(made: Made) -> Keywords:
    if made.delivery.is_at_sea:
        raise NotApplicable("The receivers are under water.")
    if not made.delivery.vertical:
        raise NotApplicable("There is no vertical component.")
    return _files(made.delivery.vertical) | {"datum": made.delivery.datum}


def _statics(made: Made, source: Source) -> Keywords:
    _need_survey(made)
    applied = {"header_statics": "ignore"} if "header_statics" in made.delivery.reading else {}
    return applied | _files(source) | {"datum": made.delivery.datum}


def pp_statics_1(made: Made) -> Keywords:
    return _statics(made, made.vertical) | {"wave": "pp", "shot_statics": made.weathering}


def pp_statics_2(made: Made) -> Keywords:
    return pp_statics_1(made) | {"pp_velocity": made.velocity("pp")}


def _stacking(made: Made, source: Source, statics: Path | None) -> Keywords:
    _need_survey(made)
    return (
        _files(source)
        | made.bins
        | {"statics": statics, "datum": made.delivery.datum, "mix": "auto"}
    )


def pp_pilot(made: Made) -> Keywords:
    if not made.has_radial:
        raise NotApplicable("There is no radial component.")
    keywords = _stacking(made, made.vertical, made.p_statics)
    return keywords | {
        "pp_velocity": made.need("rough PP velocity", "pp_statics_1") / "velocity.csv"
    }


def ps_statics_1(made: Made) -> Keywords:
    return _statics(made, made.radial) | {"wave": "ps", "shot_statics": made.p_statics}


def ps_statics_2(made: Made) -> Keywords:
    keywords = ps_statics_1(made) | {"velocity": made.velocity("ps")}
    # Mud hardly delays P, so P delays cannot foretell its long wavelengths, as they do on land.
    if made.delivery.is_at_sea and "pp_pilot" in made:
        keywords["pp"] = made.folder / "pp_pilot/stack.sgy"
    return keywords


def _analysis_spacing(raw: Delivery, bin_size: float) -> float:
    return round(max(20 * bin_size, raw.length / _ANALYSES), -1)


def velocity_places(raw: Delivery) -> float:
    """About how many there will be."""
    if not (raw.is_located and raw.is_survey):
        return raw.shots
    spacing = _analysis_spacing(raw, raw.bin_size) or 1
    return raw.length / spacing + 1 if raw.is_line else float((raw.sides / spacing + 1).prod())


def velocities(made: Made, step: str = "velocities") -> Keywords:
    raw = made.delivery
    is_binned = made.settings.get(step, {}).get("gather_by", "auto") in ("auto", "acp")
    keywords = made.bins if is_binned else {}
    if keywords:
        keywords["every"] = _analysis_spacing(raw, keywords["bin"])
        if not made.is_line:
            keywords["supergather"] = _SUPERGATHER_3D
    if not made.has_radial:
        return (
            keywords
            | _files(made.vertical)
            | {"moveout": "hyperbolic", "vps": (1000, 7000, 20), "statics": made.p_statics}
        )
    well = raw.well if raw.scan_draws_well else None
    keywords |= _files(made.radial) | {"statics": made.s_statics, "well": well}
    if raw.vertical:
        keywords["pp"] = made.vertical.files
        if made.vertical.reading != made.radial.reading:
            keywords["pp_reading"] = made.vertical.reading
    return keywords


def velocities_1(made: Made) -> Keywords:
    _need_survey(made)
    return velocities(made, "velocities_1")


def splitting(made: Made) -> Keywords:
    made.need("transverse component", "clean_ps" if made.delivery.transverse else "rotate")
    _need_survey(made)
    if made.delivery.is_line:
        raise NotApplicable("A line has too few azimuths.")
    transverse = made.folder / (
        "clean_ps/cleaned_h2.sgy" if "clean_ps" in made else "rotate/transverse.sgy"
    )
    return {
        **made.radial.reading,
        "radial": made.radial.files[0],
        "transverse": transverse,
        "velocity": made.velocity("ps"),
        "statics": made.s_statics,
    }


def pp_stack(made: Made) -> Keywords:
    keywords = _stacking(made, made.vertical, made.p_statics)
    return keywords | {"pp_velocity": made.best_velocity("pp")}


def ccp_scan(made: Made) -> Keywords:
    keywords = _stacking(made, made.radial, made.s_statics)
    return keywords | {"pp_velocity": made.velocity("pp"), "mix": None, "keep_cube": False}


def ps_stack(made: Made) -> Keywords:
    keywords = _stacking(made, made.radial, made.s_statics)
    keywords["velocity"] = made.best_velocity("ps")
    if made.summaries.get("ccp_scan", {}).get("picks"):
        keywords["ccp_gamma"] = made.picks("ccp_scan")
    return keywords


def tie(made: Made) -> Keywords:
    stacks = {f"{wave}_stack": made.section(wave, "stack") for wave in ("pp", "ps")}
    every = round(max(10 * made.summaries["ps_stack"]["bin"], made.delivery.length / _ANALYSES), -1)
    return stacks | {"gamma": made.scanned_gamma0, "every": every, "same_shots": made.same_shots}


def well(made: Made) -> Keywords:
    if not made.delivery.well:
        raise NotApplicable("There is no well that can be read. Give one with --well.")
    return {
        "las": made.delivery.well,
        "scan": made.picks("velocities") if made.has_radial and "velocities" in made else None,
    }


def fxdecon(wave: str, made: Made) -> Keywords:
    return {"file": made.section(wave, "stack")}


def migration(wave: str, made: Made) -> Keywords:
    keywords = {
        "files": made.section(wave, "stack", "fxdecon"),
        "post_stack": True,
        "pp_velocity": made.best_velocity("pp"),
    }
    return keywords | ({"velocity": made.scanned_gamma0 or made.gamma0} if wave == "ps" else {})


def ps2pp(made: Made) -> Keywords:
    stages = "stack", "fxdecon", "migration"
    twin = made.section("pp", *stages) if "pp_stack" in made else None
    return {"file": made.section("ps", *stages), "gamma": made.gamma0, "pp": twin}
