import warnings
from pathlib import Path

import numpy as np
import pytest
from files import write

import psgpu
from psgpu import InputError
from psgpu._commands.refraction import read_picks
from psgpu._io.functions import load_pp_velocities
from psgpu._io.traces import Traces
from psgpu._options.reading import Reading

PLAIN = "t_pp,v_rms\n0.5,2000\n1.25,2500.5\n"


def load(tmp_path, content):
    path = tmp_path / "v.txt"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_pp_velocities(path).functions


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.encode("utf-8-sig"),
        PLAIN.encode("utf-16"),
        PLAIN.encode("utf-16-be"),
        PLAIN.replace("\n", "\r\n"),
        PLAIN.replace("\n", "\r"),
        "Vitesses \xe0 l'est\n\nT_PP;V_RMS\n0,5;2000\n;\n1,25;2500,5\n".encode("cp1252"),
        "# t_pp  v_rms\n  0.5\t2000  # top\n\n1.25   2500.5\n",
        "Table of t_pp and v_rms\nt_pp v_rms\n---- -----\n.5 2e3\n1.25 2500.5",
        '"name","V rms (km/s)","t_pp [ms]"\n"a, b",2.5005,1250\n=x,2,500\n',
        "t_pp_ms,v_rms\n500,2000\n1250,2500.5\n",
        "t_pp,v_rms\nms,km/s\n500,2\n1250,2.5005\n",
        "t_pp,v_rms,flag\n0.5,2000,unresolved\n0.7,9000,edge_gamma multiple\n1,,\n1.25,2500.5,\n",
        "tnmo=0.5 1.25 vnmo=2000, 2500.5 \\\n",
        "VFUNC 12 110\n500 2000 1250 2500.5\n",
        "* in feet\nVFUNC 5\n500 6561.68 1250 8203.74\n",
        "t_pp\tv_rms\n0.5\t2,000\n1.25\t2,500.5\n",
        't_pp,v_rms\n0.5,"2,000"\n1.25,"2,500.5"\n',
        "t_pp;v_rms\n0,500;2000\n1,250;2500,5\n",
        "cdp=5\ntnmo=0.5,1.25\nvnmo=2000,2500.5\n",
        "* line 7\nVFUNC 5\n     500    2000\n    1250  2500.5\n",
    ],
)
def test_every_spelling_gives_the_same_function(tmp_path, content):
    (function,) = load(tmp_path, content)
    assert np.allclose([function["t_pp"], function["v_rms"]], [[0.5, 1.25], [2000, 2500.5]])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "no column"),
        ("t_pp,v_rms\n", "no rows"),
        ("t_pp,v_rms\n500,2000\n", "line 2.*milliseconds"),
        ("t_pp,v_rms\n0.5,2.0\n", "line 2.*km/s"),
        ("t_pp,v_rms\n0.5,-2000\n", "line 2.*above 0"),
        ("t_pp,v_rms\n0.5,fast\n", "line 2.*'fast'"),
        ("t_pp,v_rms\n#DIV/0!,2000\n1,2100\n", "line 2.*DIV"),
        ("t_pp,v_rms\n,2000\n", "line 2.*empty"),
        ("t_pp,v_rms\n0,5,2000\n", "line 2.*semicolons"),
        ("t_pp;v_rms\n0,5;2.000\n", "line 2.*thousands"),
        ("t_pp,v_rms (knots)\n0.5,2000\n", "knots"),
        ("cdp=1,2\ntnmo=1\nvnmo=2000\n", "2 CDPs"),
        ("tnmo=1,\n2\nvnmo=2000,2100\n", "line 1.*break"),
        ("#tnmo=1\nvnmo=2000\n", "no comments"),
        ("cdp=1,1\ntnmo=1\nvnmo=2000\ntnmo=2\nvnmo=2500\n", "twice"),
        ("VFUNC 1\n500 2000\nVFUNC 1\n600 2100\n", "same place"),
        ("t_pp\tv_rms\n1\t2,500\n", "line 2.*thousands"),
        ("shot,t_pp,v_rms\n1,0.5,2000\n1,1,2500\n2,1.1,2100\n", "'shot'"),
        ("site,t_pp,v_rms\na,0.5,2000\na,1,2500\nb,0.6,2100\nb,1.1,2600\n", "'site'"),
        ("x,y,t_pp,v_rms\n0,5,0.5,2000\n9,,1,2500\n", "line 3.*y is empty"),
        ("VFUNC 1\n0.5 2000\n", "milliseconds"),
        (bytes(range(256)), "not a text file"),
    ],
)
def test_ambiguous_tables_are_refused_by_name(tmp_path, content, cause):
    with pytest.raises(InputError, match=rf"v\.txt.*{cause}"):
        load(tmp_path, content)


@pytest.mark.parametrize("key", ["CDP", "cmp no", "Easting (m)", "xline", "inline"])
def test_a_column_that_keys_functions_is_used(tmp_path, key):
    rows = "110,0.45,2200\n110,0.81,2480\n130,0.46,2500\n130,0.82,2800\n"
    first, second = load(tmp_path, f"{key},t_pp,v_rms\n{rows}")
    assert list(first["v_rms"]) == [2200, 2480] and list(second["v_rms"]) == [2500, 2800]


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("0.5,2000\n0.7,\n1,2500\n", "line 3"),
        ("0.5,2000\n1,2500\n0.6,2100\n1.1,2600\n", "goes back at line 4"),
        ("0.5,6500\n1,8200\n", "ft/s"),
    ],
)
def test_nothing_is_dropped_or_merged_in_silence(tmp_path, rows, cause):
    with pytest.warns(psgpu.DataWarning, match=cause):
        load(tmp_path, f"t_pp,v_rms\n{rows}")


@pytest.mark.parametrize("unit", ["", " (ms)"])
@pytest.mark.parametrize("null", ["-999", "-999.25", "-9999", "99999", "1e30", "-1", "0", ""])
def test_null_first_breaks_are_not_picks(cli, null, unit):
    write("a.sgy", np.ones((4, 300)), offset=[10, 20, 30, 40])
    times = [1000 * time if unit else time for time in (0.1, 0.3, 0.999)]
    Path("p.csv").write_text(
        f"trace,time{unit}\n0,{times[0]}\n1,{null}\n2,{times[1]}\n3,{times[2]}"
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", psgpu.DataWarning)
        found = read_picks(Path("p.csv"), Traces([Path("a.sgy")], Reading()))
    assert found == pytest.approx([0.1, np.nan, 0.3, 0.999], nan_ok=True)
