"""Every declared option is checked alike in Python and on the command line."""

import json
import pickle
import subprocess
import sys

import numpy as np
import pytest

import psgpu
from psgpu._cli.commands import COMMANDS
from psgpu._cli.flags import OnTerminal
from psgpu._options import forms
from psgpu._options.base import declared


def bad_values(form):
    """Pairs of what Python is given, and what the command line is."""
    if isinstance(form, forms.Numbers):
        separator = ":" if ":" in form.metavar else ","
        count = form.metavar.count(separator) + 1
        lists = [(5, 50, 1, 2, 3, 4), (np.nan,) * count, ("a",) * count]
        if isinstance(form, forms.Span | forms.Rising | forms.VpAndVs):
            lists.append((3, 2, 1)[:count])
        if form.least is not None or form.above is not None:
            lists.append((-5,) * count)
        return [(values, separator.join(map(str, values))) for values in lists]
    if isinstance(form, forms.Number):
        values = ["many", np.nan, np.inf, form.above]
        values += [None if form.least is None else form.least - 1, form.most and form.most + 1]
        values += [2.5] if isinstance(form, forms.Whole) else []
        return [(value, str(value)) for value in values if value is not None] + [((1, 2), "1,2")]
    if isinstance(form, forms.Choice | forms.Channels):
        return [("nonsense", "nonsense"), (-7, "-7")]
    if isinstance(form, forms.Slice):
        return [(slice(0, 5, 0), "0:5:0"), (5, "5"), (slice(0.5, 2), "0.5:2")]
    if isinstance(form, forms.Block):
        return [((0, 3), "0x3"), ((1, 2, 3), "1x2x3")]
    if isinstance(form, forms.File):
        return [("a\0b", "a\0b")]
    assert isinstance(form, forms.Switch | forms.Text), "a new form needs bad values here"
    return []


def options_of(command):
    return [o for o in declared(command.kind) if not issubclass(o.owner, OnTerminal)]


@pytest.mark.parametrize("command", COMMANDS, ids=lambda command: command.name)
def test_a_bad_value_gets_one_message(command, cli):
    function = getattr(psgpu, command.report.__name__)
    needed = [option for option in options_of(command) if option.is_argument or option.is_required]
    good = {option.name: "2" for option in needed}
    for option in options_of(command):
        for value, text in bad_values(option.form):
            with pytest.raises(psgpu.InputError) as raised:
                function(**good | {option.name: [value] if option.form.repeated else value})
            given, words = good | {option.name: text}, []
            for each in options_of(command):
                if each.name in given:
                    words += (
                        [given[each.name]] if each.is_argument else [each.flag, given[each.name]]
                    )
            assert cli(command.name, *words, status=1).err == f"error: {raised.value}\n"
            assert option.flag in str(raised.value)
        if isinstance(option.form, forms.Switch | forms.Text):
            with pytest.raises(psgpu.InputError, match=option.flag):
                function(**good | {option.name: 2.5})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: psgpu.scan("a", "b", bandpass=(5, 50)), "--bandpass 5,50: give numbers"),
        (lambda: psgpu.scan([], "b"), "one file or more"),
        (lambda: psgpu.scan("a", "b", vps=np.arange(1000, 2000, 100)), "FIRST:LAST:STEP"),
        (
            lambda: psgpu.scan("a", "b", pp_vps=(1, 7, 0.1)),
            "--pp-vps ends at 7, which looks like km/s",
        ),
        (lambda: psgpu.stack("a", "b", velocity={"t_ps": [1, 2], "v_ps": [3]}), "Make them equal"),
    ],
)
def test_what_only_python_can_get_wrong(call, message):
    with pytest.raises(psgpu.InputError, match=message):
        call()


def test_a_backend_that_cannot_run_is_refused_by_every_command(monkeypatch, tmp_path):
    monkeypatch.setenv("PSGPU_SIMD", "none")
    for call in (
        lambda **options: psgpu.fold("a", tmp_path, **options),
        lambda **options: psgpu.rotate("a", "b", tmp_path, h1_azimuth=0, **options),
        lambda **options: psgpu.vsp_invert("a", tmp_path, **options),
    ):
        with pytest.raises(psgpu.BackendError):
            call(backend="cpu")


def test_both_routes_record_the_same_run(cli, tmp_path):
    cli("synth -o a --offsets 100:500:100 --shots 2 --scatterer 1,0,300 --length 0.5")
    psgpu.synth(
        "b", offsets=np.array([100, 500, 100]), shots=2.0, scatterer=(1, 0, 300), length=0.5
    )
    first, second = (json.loads((tmp_path / name / "run.json").read_text()) for name in "ab")
    assert first == second and first["parameters"]["scatterer"] == [[1, 0, 300]]


def test_public_functions_can_be_sent_to_other_processes():
    for function in (psgpu.scan, psgpu.pick, psgpu.arrays.stack):
        assert pickle.loads(pickle.dumps(function)) is function


def test_help_loads_nothing_heavy():
    script = "import sys; from psgpu._cli.main import run; run(['scan', '-h']); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "--vps" in loaded and not {"numpy", "scipy", "xarray", "matplotlib"} & set(loaded)
