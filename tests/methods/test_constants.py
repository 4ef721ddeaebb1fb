"""Every tuned number in the methods has a name, and says where it came from."""

import ast
import math
import re
from pathlib import Path

import psgpu

ROOT = Path(__file__).parents[2]
KINDS = "From physics|From statistics|Published|Conventions|Limits on|Sizes|These define"
PLACE = r"(?:benchmarks|tests)/[\w/]+(?:\.py)?"


def unsourced(text):
    """The constants whose paragraph has no comment that names a kind of source, or a benchmark."""
    lines, found = text.splitlines(), []
    for node in ast.parse(text).body:
        values = [part.value for part in ast.walk(node) if isinstance(part, ast.Constant)]
        if isinstance(node, ast.Assign) and any(type(each) in (int, float) for each in values):
            paragraph = "\n".join(lines[: node.lineno]).rsplit("\n\n", 1)[-1]
            places = re.findall(f"#.*?({PLACE})", paragraph)
            if not re.search(f"# ({KINDS})", paragraph) and not (
                places and all((ROOT / place).exists() for place in places)
            ):
                found.append(ast.unparse(node.targets[0]))
    return found


def is_plain(number):
    """Whether a decimal is no choice: a half, a unit, a turn, a hair beside one, or an extreme."""
    is_extreme = number <= 1e-3 or (number >= 1e3 and math.log10(number) % 1 == 0)
    is_near = min(abs(number - 0.5), abs(number - 1)) < 0.011
    return is_extreme or is_near or number in (2, 90, 180)


def unnamed(text):
    """The other decimals in functions and classes, but for those that only report progress."""
    found = []
    nodes = [node for node in ast.parse(text).body if not isinstance(node, ast.Assign)]
    while nodes:
        node = nodes.pop()
        if not (isinstance(node, ast.Call) and ast.unparse(node.func) == "progress"):
            nodes += ast.iter_child_nodes(node)
        if isinstance(node, ast.Constant) and type(node.value) is float:
            found += [] if is_plain(node.value) else [node.value]
    return found


def test_every_tuned_decimal_has_a_name():
    files = (Path(psgpu.__file__).parent / "_methods").rglob("*.py")
    # The numbers of a made-up survey are its definition.
    methods = [path for path in files if not {"modelling", "self_check.py"} & set(path.parts)]
    found = {str(path): unnamed(path.read_text(encoding="utf-8")) for path in methods}
    assert len(found) > 100 and not {path: numbers for path, numbers in found.items() if numbers}


def test_a_bare_decimal_is_found():
    text = "A = 0.3\n\ndef f(x):\n    progress(0.4)\n    return 0.5 * x > 0.7 + 1e-9\n"
    assert unnamed(text) == [0.7]


def test_every_constant_has_a_source():
    files = (Path(psgpu.__file__).parent / "_methods").rglob("*.py")
    found = {str(path): unsourced(path.read_text(encoding="utf-8")) for path in files}
    assert len(found) > 100 and not {path: names for path, names in found.items() if names}


def test_a_constant_with_no_source_is_found():
    text = "# From physics.\nA = 1\n\nB = 2  # metres\n\n# See benchmarks/nothing.py.\nC = 3.0\n"
    assert unsourced(text) == ["B", "C"]
