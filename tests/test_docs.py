"""Runs the `sh` and `python` blocks of each page, in order, in a folder with the examples."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from radiopipe.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^```(sh|python)\n(.*?)^```", re.MULTILINE | re.DOTALL)
TEST_COMMAND = (
    'python3 -m venv .venv && .venv/bin/pip install -e ".[test]" && .venv/bin/pytest -n 2'
)
DEMO_COMMAND = "python3 -m venv .venv && .venv/bin/pip install . && .venv/bin/radiopipe demo"
PLAIN_COMMAND = re.compile(r"(\.venv/bin/)?radiopipe [^|&;<>$*`]*")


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
        with pytest.raises(SystemExit) as stop:
            main(shlex.split(line, comments=True)[1:])
        assert not stop.value.code, line


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if BLOCK.search(page.read_text(encoding="utf-8"))],
    ids=lambda page: page.name,
)
def test_the_blocks_of_a_page_run(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    (tmp_path / ".venv").symlink_to(sys.prefix)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    monkeypatch.setenv("MPLBACKEND", "agg")
    names = {"__name__": "__main__"}
    for language, block in BLOCK.findall(page.read_text(encoding="utf-8")):
        if language == "sh":
            run_shell(block)
        else:
            exec(compile(block, f"<{page.name}>", "exec"), names)


def test_the_readme_gives_the_commands_that_ci_runs():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    assert DEMO_COMMAND in readme
    assert TEST_COMMAND in readme
    assert TEST_COMMAND in (ROOT / ".ci/run").read_text()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"(?s)```.*?```|`[^`\n]*`", "", page.read_text(encoding="utf-8"))
    targets = re.findall(r"\]\((?!\w+:|#)([^)#\s]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []
