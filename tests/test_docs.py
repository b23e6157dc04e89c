"""The examples in the README and the manual give what they show."""

import doctest
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import mimo_core
from mimo_core.notices import WARNING_CODES

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
LOOSELY = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def pages_with(language):
    pages = [page for page in PAGES if blocks(page, language)]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


@pages_with("console")
def test_commands(page, tmp_path):
    for block in blocks(page, "yaml"):
        if name := re.match(r"# ([\w.-]+)\n", block):
            (tmp_path / name[1]).write_text(block)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = {**os.environ, "PATH": path, "COLUMNS": "80"}
    for example in re.split(r"^\$ ", "".join(blocks(page, "console")), flags=re.MULTILINE)[1:]:
        command, _, expected = example.partition("\n")
        run = subprocess.run(
            command,
            shell=True,
            cwd=tmp_path,
            env=environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        found = run.stdout
        assert doctest.OutputChecker().check_output(expected, found, LOOSELY), (command, found)


@pages_with("python")
def test_python(page):
    outcome = doctest.testfile(str(page), module_relative=False, optionflags=LOOSELY)
    assert (outcome.failed, bool(outcome.attempted)) == (0, True)


def test_every_public_name_and_warning_code_is_documented():
    manual = "".join(page.read_text() for page in PAGES)
    source = "".join(path.read_text() for path in ROOT.glob("mimo_core/**/*.py"))
    codes = set(re.findall(r'Notice\(\s*"([\w-]+)"', source))
    assert codes <= set(WARNING_CODES)
    assert not [name for name in (*mimo_core.__all__, *codes) if f"`{name}" not in manual]


def test_links_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\(([\w/.-]+\.md)", page.read_text()):
            assert (page.parent / target).exists(), (page.name, target)
