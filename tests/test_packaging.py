"""The demo runs outside the checkout, however the package was installed. Nothing is downloaded."""

import json
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

from radar_service.detection import Detector
from tests.service.harness import ANY_PORT, CFG, environment

REPOSITORY = Path(__file__).parents[1]
SOURCES = ("radar_service", "firmware_configs", "pyproject.toml", "README.md", ".gitignore")
OFFLINE = ("--quiet", "--no-index", "--no-deps", "--no-build-isolation", "--no-cache-dir")


def run(*command, cwd=None):
    variables = {name: value for name, value in environment().items() if not name.startswith(("PYTHONPATH", "GIT_"))}
    done = subprocess.run(list(map(str, command)), cwd=cwd, env=variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def built_wheel(source, folder):
    run(sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, source)  # By way of the sdist.
    return next(folder.glob("*.whl"))


def git_url(source, _):
    git = ("git", "-c", "user.name=Test", "-c", "user.email=test@localhost", "-c", "commit.gpgsign=false")
    for arguments in (["init"], ["add", "."], ["commit", "-m", "The work tree"]):
        run(*git, *arguments, cwd=source)
    return f"git+{source.as_uri()}"


def lend_compiled_kernels(installed):
    """Saves a minute. Numba takes a cache whose source has the same time stamp, and compiles if it has not."""
    Detector(CFG.profile).warm_up()
    for cached in (REPOSITORY / "radar_service").rglob("*.nb[ic]"):
        copy = installed / cached.relative_to(REPOSITORY)
        module = cached.parents[1] / f"{cached.name.partition('.')[0]}.py"
        if module.exists():
            shutil.copystat(module, copy.parents[1] / module.name)
            copy.parent.mkdir(exist_ok=True)
            shutil.copy(cached, copy)


@pytest.mark.parametrize("requirement", [built_wheel, git_url])
def test_the_installed_demo_runs_outside_the_checkout(requirement, tmp_path):
    source, home = tmp_path / "source", tmp_path / "venv"
    source.mkdir()
    for name in SOURCES:
        if (REPOSITORY / name).is_dir():
            shutil.copytree(REPOSITORY / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
        else:
            shutil.copy(REPOSITORY / name, source)
    venv.create(home, symlinks=True)
    python, packages = home / "bin/python", Path(sysconfig.get_path("purelib", "venv", {"base": home}))
    # The dependencies are this environment's. Its own .pth files, which lead to the checkout, are not read.
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    run(python, "-m", "pip", "install", *OFFLINE, "--ignore-installed", requirement(source, tmp_path / "dist"))
    shutil.rmtree(source)
    lend_compiled_kernels(packages)

    found = run(python, "-c", "import radar_service.viewer as part; print(part.__file__)", cwd=tmp_path)
    assert Path(found.strip()).is_relative_to(packages)
    assert list((packages / "radar_service/viewer").rglob("*.html"))
    printed = run(home / "bin/radar-service", "demo", "--json", "--frames", 2, "--publish", ANY_PORT, cwd=tmp_path)
    messages = [json.loads(line) for line in printed.splitlines()]
    assert len(messages) == 2
    assert all(any(abs(target["range_m"] - 12.5) < 0.05 for target in each["detections"]) for each in messages)
