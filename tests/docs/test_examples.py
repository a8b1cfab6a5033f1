"""The commands and examples of the manual do what it shows.

In a page, a `console` block is commands and their output, a `pycon` block is a doctest, and a block with
`title="NAME"` is a file that the reader saves. `...` stands for any text.
"""

import doctest
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from fedq.cli import main
from fedq.cli.demo import write_demo

ROOT = Path(__file__).parents[2]
BLOCK = re.compile(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)
COMMAND = re.compile(r"^\$ ((?:'[^']*'|[^'\n])*)\n((?:(?!\$ ).*\n)*)", re.MULTILINE)
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


@pytest.mark.parametrize(
    ("page", "demo"),
    [("README.md", "fedq-demo"), ("docs/tutorial.md", None), ("docs/commands.md", "."), ("docs/python.md", ".")],
)
def test_page(page, demo, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", os.path.dirname(sys.executable), prepend=os.pathsep)
    if demo:
        write_demo(tmp_path / demo)
    names = {}
    for language, title, body in BLOCK.findall((ROOT / page).read_text(encoding="utf-8")):
        if title:
            Path(title).write_text(body, encoding="utf-8")
        elif language == "pycon":
            test = doctest.DocTestParser().get_doctest(body, names, page, page, 0)
            assert not doctest.DocTestRunner(optionflags=FLAGS).run(test, clear_globs=False).failed
            names = test.globs
        elif language == "console":
            for command, shown in COMMAND.findall(body):
                got = output_of(command, capsys)
                assert doctest.OutputChecker().check_output(shown, got, FLAGS), f"$ {command}\n{got}"


def output_of(command, capsys):
    program, *args = shlex.split(command, comments=True)
    if program == "cd":
        os.chdir(*args)
        return ""
    if program == "fedq":
        main(args)
        output, messages = capsys.readouterr()
        return messages + output
    return subprocess.run(command, shell=True, check=True, capture_output=True, text=True).stdout


@pytest.mark.parametrize("page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"`[^`]*`", "", BLOCK.sub("", page.read_text(encoding="utf-8")))
    targets = re.findall(r"\]\((?!\w+:)([^)#]+)[^)]*\)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []
