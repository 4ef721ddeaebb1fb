"""psgpu register: gamma0 from a PP stack and a PS stack, or from horizons picked on both."""

from .._io.csv_files import write_csv
from .._io.functions import load_horizons
from .._io.output import staged_folder
from .._io.run_record import provenance
from .._io.text_header import check_domain
from .._io.traces import Traces
from .._methods.choosing import chosen_backend
from .._methods.mapping.registration import (
    REGISTRATION_COLUMNS,
    in_pp_time,
    matched_functions,
    nearest_pairs,
    pair,
    registration_rows,
)
from .._options.common import Summary
from .._options.mapping import Register
from .._survey.reader import stack_of

OUTPUTS = ("picks.csv",)
_SHOWN = 150  # traces in a figure


def run(options: Register) -> Summary:
    backend = chosen_backend(options)
    stacks = [path for path in (options.pp_stack, options.ps_stack) if path]
    inputs = [*stacks, options.horizons]
    record = provenance("register", options.record(), backend.name)
    with staged_folder(options.output, OUTPUTS, inputs, options.force, record) as folder:
        opened = [Traces([path], options) for path in stacks]
        for traces, domain in zip(opened, ("pp", "ps"), strict=False):
            check_domain(traces.files[0], domain, "Give the PP stack first, and then the PS stack.")
        pairs = pair(*map(stack_of, opened)) if opened else None
        if options.horizons:
            functions = load_horizons(options.horizons)
            groups = [nearest_pairs(pairs, f, _SHOWN) for f in functions] if pairs else []
        elif pairs:
            functions, groups = matched_functions(pairs, options.every, options.progress)
        rows = registration_rows(functions)
        write_csv(folder / "picks.csv", REGISTRATION_COLUMNS, rows)
        for index in options.drawn(len(functions)):
            from .._plots.register import draw_registration

            shown = None
            if pairs:
                pp, ps = pairs.sections(groups[index], _SHOWN)
                mapped = in_pp_time(ps, functions[index], pp.times, backend)
                shown = (pp.times, pp.data, mapped) if len(mapped) else None
            title = " and ".join(given.name for given in inputs if given)
            path = options.figure(folder, f"registration{index + 1}")
            draw_registration(path, title, functions[index], shown)
    return {"picks": len(rows)}
