import numpy as np
import pytest

from psgpu import InputError
from psgpu._io.functions import load_pp_velocities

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
        ("VFUNC 1\n0.5 2000\n", "milliseconds"),
        (bytes(range(256)), "not a text file"),
    ],
)
def test_ambiguous_tables_are_refused_by_name(tmp_path, content, cause):
    with pytest.raises(InputError, match=rf"v\.txt.*{cause}"):
        load(tmp_path, content)
