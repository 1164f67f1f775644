"""The manual's examples run, and its links lead somewhere.

A page's `bash` and `python` blocks run in order in one empty folder. A block whose first line is
`# file: NAME` is saved under that name instead.
"""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from support import BUNDLESWEEP, ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def as_python(language, text):
    if saved := re.match(r"# file: (\S+)\n", text):
        content = text[saved.end() :]
        return f"__import__('pathlib').Path({saved[1]!r}).write_text({content!r}, 'utf-8')"
    if language == "bash":
        return f"__import__('subprocess').run(['bash', '-ec', {text!r}], check=True)"
    return text if language == "python" else ""


def script_of(page):
    steps = [as_python(*block) for block in BLOCK.findall(page.read_text("utf-8"))]
    return "\n".join(filter(None, steps))


@pytest.mark.parametrize("page", list(filter(script_of, PAGES)), ids=lambda page: page.name)
def test_examples_run(page, tmp_path):
    (tmp_path / "examples.py").write_text(script_of(page), "utf-8")
    path = f"{Path(BUNDLESWEEP).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        [sys.executable, "examples.py"],
        cwd=tmp_path,
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stderr


def anchors(page):
    headings = re.findall(r"^#+ (.*)$", BLOCK.sub("", page.read_text("utf-8")), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_within_the_project_resolve(page):
    prose = BLOCK.sub("", page.read_text("utf-8"))
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"
