"""fedq works once installed, away from the checkout.

The installed copies borrow their dependencies from this environment, so nothing is downloaded. That the declared
dependencies suffice is shown by `.ci/run`, which runs the demo in an environment that holds no others.
"""

import os
import shutil
import subprocess
import sys
import sysconfig
import venv
import zipfile
from pathlib import Path

import pytest

from tests.support.environment import ROOT, unavailable

PIP = (sys.executable, "-m", "pip", "--disable-pip-version-check")
OFFLINE = ("--no-deps", "--no-index", "--no-build-isolation")


def run(*command, cwd=None):
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("PYTHONPATH", "GIT_"))}
    done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, encoding="utf-8", timeout=300)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """A git repository of the work tree as it is now, less what git ignores."""
    if not shutil.which("git"):
        unavailable("git is not installed.")
    folder = tmp_path_factory.mktemp("repository")
    for name in ("fedq", "workers"):
        shutil.copytree(ROOT / name, folder / name)
    for name in (".gitignore", "LICENSE", "README.md", "pyproject.toml"):
        shutil.copy(ROOT / name, folder)
    run("git", "init", "-q", cwd=folder)
    run("git", "add", ".", cwd=folder)
    settings = ("-c", "user.name=test", "-c", "user.email=test@example.org", "-c", "commit.gpgsign=false")
    run("git", *settings, "commit", "-qm", "Snapshot", cwd=folder)
    return folder


@pytest.fixture(scope="module")
def wheel(repository, tmp_path_factory):
    """Built from the source distribution, so that this is complete too."""
    folder = tmp_path_factory.mktemp("dist")
    run(sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, repository)
    return next(folder.glob("*.whl"))


def assert_demo_runs(requirement, folder):
    builder = venv.EnvBuilder(symlinks=os.name != "nt")
    builder.create(folder / "environment")
    python = Path(builder.ensure_directories(folder / "environment").env_exe)
    packages = Path(run(python, "-c", "import sysconfig; print(sysconfig.get_path('purelib'))").strip())
    # Python reads no .pth file in a folder added this way, so the editable install of the checkout stays out of sight.
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    run(*PIP, "--python", python, "install", "--ignore-installed", *OFFLINE, requirement, cwd=folder)

    places = run(python, "-c", "import fedq, fedq_workers as w; print(fedq.__file__); print(w.__file__)", cwd=folder)
    assert all(Path(place).is_relative_to(packages) for place in places.splitlines())
    assert run(python.with_name("fedq"), "demo", "demo", cwd=folder).strip()
    assert run(python.with_name("fedq"), "query", "ASK { ?s ?p ?o }", cwd=folder / "demo").strip() == "true"


def test_the_wheel_holds_the_two_typed_packages_and_the_licence(wheel):
    with zipfile.ZipFile(wheel) as archive:
        names = archive.namelist()
    assert {name.split("/")[0] for name in names if ".dist-info/" not in name} == {"fedq", "fedq_workers"}
    assert {"fedq/py.typed", "fedq_workers/py.typed"} <= set(names)
    assert any(name.endswith("/licenses/LICENSE") for name in names)


def test_the_demo_runs_from_the_wheel(wheel, tmp_path):
    assert_demo_runs(wheel, tmp_path)


def test_the_demo_runs_from_a_git_url(repository, tmp_path):
    assert_demo_runs(f"git+{repository.as_uri()}", tmp_path)
