"""Follows a page of the manual as a reader would, in the current folder."""

import re
import shlex
import subprocess
from pathlib import Path

from radiopipe.cli import main

BLOCK = re.compile(r"^```(sh|python|toml)\n(.*?)^```", re.MULTILINE | re.DOTALL)
FILE_NAME = re.compile(r"# ([\w-]+\.(?:toml|py))\n")
TEST_COMMAND = (
    'python3 -m venv .venv && .venv/bin/pip install -e ".[test]" && .venv/bin/pytest -n 2'
)
DEMO_COMMAND = "python3 -m venv .venv && .venv/bin/pip install . && .venv/bin/radiopipe demo"
PLAIN_COMMAND = re.compile(r"(\.venv/bin/)?radiopipe [^|&;<>$*`]*")


def follow(page):
    """Save each block that starts with a file's name, and run the other `sh` and `python` ones."""
    names = {"__name__": "__main__"}
    for language, block in BLOCK.findall(page.read_text(encoding="utf-8")):
        if named := FILE_NAME.match(block):
            Path(named[1]).write_text(block, encoding="utf-8")
        elif language == "sh":
            run_shell(block)
        elif language == "python":
            exec(compile(block, f"<{page.name}>", "exec"), names)


def run_shell(block):
    """Plain commands run in this process, which saves a second of imports on each."""
    lines = [line.strip() for line in block.replace("\\\n", " ").splitlines()]
    lines = [
        line for line in lines if line and not line.startswith(("#", TEST_COMMAND, DEMO_COMMAND))
    ]
    if not all(PLAIN_COMMAND.fullmatch(line.partition(" #")[0]) for line in lines):
        script = block.replace(TEST_COMMAND, ":").replace(DEMO_COMMAND, ":")
        subprocess.run(["bash", "-e", "-o", "pipefail", "-c", script], check=True)
        return
    for line in lines:
        try:
            main(shlex.split(line, comments=True)[1:])
        except SystemExit as stop:
            assert not stop.code, line
