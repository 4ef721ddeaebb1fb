"""Whether a run worked, in words. It is decided on what the steps made, never on their warnings."""

from dataclasses import dataclass

from .._methods.mapping.registration import NOT_TIED, TIED, TIED_IN_PART
from .delivery import Delivery
from .guides import tied_gathers
from .progression import Progression
from .steps import OPTIONAL, STEPS

_MOSTLY_DOUBTFUL = 0.5  # of the receivers
_CHECK_VELOCITIES = "Check the components with psgpu info, and edit the picks with psgpu view."
_CHECK_THE_TIE = (
    "Compare the two stacks in the report. If you can see a reflector on both, give its two times "
    "as horizons, under [tie] in flow.toml."
)
_CHECK_THE_FILES = "Check that both waves are of one survey, since their gains do not show that."


@dataclass(frozen=True)
class Fault:
    step: str
    what: str
    cure: str


@dataclass(frozen=True)
class Verdict:
    tie: str  # TIED, TIED_IN_PART or NOT_TIED
    tied_to: float | None  # PP time, s
    fault: Fault | None  # the first
    failed: list[str]  # the images that were asked for, and could not be made or tied
    lines: list[str]


def judge(steps: Progression) -> Verdict:
    made = steps.made
    asked = asked_for(made.delivery, steps.flow.skipped)
    missing = [name for name, step in asked.items() if step not in made]
    state, tied_to, line = _tie(steps)
    wants_tie = {"PP image", "PS image in PP time"} <= asked.keys() and steps.is_wanted("tie")
    failed = missing + ["tie"] * (wants_tie and state == NOT_TIED)
    lines = [line]
    if missing:
        lines.append(f"The {' and the '.join(missing)} could not be made.")
    elif state == NOT_TIED and "ps2pp" in made:
        lines.append("Do not take a time on the PS image for the same bed as on the PP image.")
    if fault := _first_fault(steps, state, bool(failed)):
        lines += [
            f"The first step that went wrong was {fault.step}: {fault.what}",
            f"What to try: {fault.cure}",
        ]
    else:
        lines.append("No step went wrong.")
    return Verdict(state, tied_to, fault, failed, lines)


def asked_for(raw: Delivery, skipped: set[str]) -> dict[str, str]:
    """The images that the inputs allow and the flow file leaves in, and the step for each."""

    def wanted(step: str) -> bool:
        return step not in skipped

    asked = {}
    if not raw.is_survey or not (wanted("velocities_1") or wanted("velocities")):
        return {}
    if raw.vertical and wanted("pp_stack"):
        asked["PP image"] = "pp_stack"
    if (raw.radial or (raw.horizontals and wanted("rotate"))) and wanted("ps_stack"):
        asked |= {"PS image in PP time": "ps2pp"} if wanted("ps2pp") else {"PS stack": "ps_stack"}
    return asked


def _tie(steps: Progression) -> tuple[str, float | None, str]:
    made = steps.made
    if made.tied_by not in (None, "tie"):
        fraction, time = tied_gathers(made.folder / made.last_scan / "picks.csv")
        line = (
            f"Tied in part: {fraction:.0%} of the picks in the gathers are paired with PP, down to "
            f"{time:.2f} s of PP time, but no match of the stacks confirms that."
        )
        return TIED_IN_PART, time, line
    if "tie" not in made:
        return NOT_TIED, None, f"Not tied: the step tie was not done. {steps.skipped['tie']}"
    summary = made.summaries["tie"]
    if summary["tie"] == NOT_TIED and made.tied_by:
        return TIED_IN_PART, None, "Tied in part: only by the picks that you edited."
    return summary["tie"], summary["tied_to"], summary["verdict"][0]


def _first_fault(steps: Progression, state: str, has_failed: bool) -> Fault | None:
    made = steps.made
    for step in (each for each in STEPS if each.name not in OPTIONAL or each.name == "pzsum"):
        name = step.name
        summary = made.summaries.get(step.name, {})
        if name in made.failed:
            what = steps.skipped[name].replace(f"{made.folder}/", "")
            return Fault(
                name, what, f"Mend that, or change [{name}] in flow.toml, and run it again."
            )
        if (
            has_failed
            and name in steps.skipped
            and made.delivery.is_survey
            and not made.delivery.is_located
        ):
            return Fault(name, "the traces have no coordinates.", "Give --sps, or --header.")
        if name.startswith("velocities") and name == made.last_scan and made.guided:
            waves = " or ".join(sorted(wave.upper() for wave in made.guided))
            return Fault(
                name, f"it found no {waves} velocities, so a guide was used.", _CHECK_VELOCITIES
            )
        if state != TIED and summary.get("doubtful", 0) > _MOSTLY_DOUBTFUL * summary.get(
            "receivers", 0
        ):
            cure = "Look at the cleaned records in the report, and check the components."
            return Fault(name, "most receivers show too little signal for a delay.", cure)
        if name == "tie" and summary and state != TIED:
            what = (
                "it found no sure match."
                if summary["tie"] == NOT_TIED
                else "many of its rows are unsure."
            )
            cure = _CHECK_THE_TIE if made.same_shots else f"{_CHECK_THE_FILES} {_CHECK_THE_TIE}"
            return Fault(name, what, cure)
    return None
