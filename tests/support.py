"""What tests in several folders share."""

import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
REFERENCE = ROOT / "tests" / "data" / "reference"
BUNDLESWEEP = str(Path(sys.executable).with_name("bundlesweep"))


def command(*arguments, **options):
    """Run the installed command in a process of its own."""
    return subprocess.run(
        [BUNDLESWEEP, *map(str, arguments)], capture_output=True, text=True, check=False, **options
    )


def outside(name):
    """A file of other people's data, which is not ours to ship; skips the test without it."""
    path = ROOT.parent / "shared" / "outside" / name
    if not path.exists():
        pytest.skip(f"{name} is not beside the checkout")
    return path
