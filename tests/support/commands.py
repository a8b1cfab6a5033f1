"""The `fedq` command, run as a user runs it."""

import subprocess
import sysconfig
from pathlib import Path


def run_fedq(*arguments: str | Path, cwd: Path | None = None) -> subprocess.CompletedProcess[str]:
    program = Path(sysconfig.get_path("scripts"), "fedq")
    return subprocess.run([program, *arguments], cwd=cwd, capture_output=True, encoding="utf-8", timeout=300)
