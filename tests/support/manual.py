"""Does what a page of the manual says."""

import re
import shlex
import subprocess
from pathlib import Path

from browser import ask, served

ROOT = Path(__file__).parents[2]


def blocks(page):
    return re.findall(r"```(\w*)\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)


def save_unchanged(folder):
    """What a reader does in the view, less the editing."""
    with served(folder) as address:
        keys = ask(address, "overview")["keys"]
        place = keys[len(keys) // 2]
        picks = ask(address, "open", place=place)["saved"]
        picks[-1]["flag"] = "accepted"
        ask(address, "save", changes=[{"place": place, "revision": 0, "picks": picks}])


def follow(page, cli):
    printed = ""
    for kind, block in blocks(page):
        if kind == "python":
            exec(block, {})
        elif kind == "text":
            # Rounding decides a few of the warnings about the line's ends.
            assert re.search(re.sub(r"\d+\\ things", r"\\d+ things", re.escape(block)), printed)
        else:
            assert kind == "sh"
            for line in block.splitlines():
                program, *words = shlex.split(line, comments=True)
                if program == "make":
                    assert f"\nmake {words[0]}\n" in (ROOT / ".ci/run").read_text()
                elif not program.endswith("psgpu"):
                    subprocess.run(line, shell=True, check=True)
                elif words[0] == "view":
                    save_unchanged(words[1])
                else:
                    printed = cli(*words).out
