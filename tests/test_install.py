"""The project as a package: its import rules, and installs that run away from the checkout."""

import shutil
import subprocess
import sys
import sysconfig
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PACKAGES = ["daemon", "drivers", "estimators", "simulators"]


def run(*words, **options):
    done = subprocess.run(list(map(str, words)), capture_output=True, encoding="utf-8", **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_import_rules():
    assert "0 broken" in run(Path(sys.executable).with_name("lint-imports"), "--no-cache", cwd=ROOT)


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    folder = tmp_path_factory.mktemp("source")
    for package in PACKAGES:
        shutil.copytree(ROOT / package, folder / package, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, folder)
    return folder


def wheel(source, folder):
    run(sys.executable, "-m", "build", "--wheel", "--outdir", folder, source)
    return next(folder.glob("*.whl"))


def git_url(source, folder):
    if not shutil.which("git"):
        pytest.skip("git is not installed")
    git = ["git", "-C", shutil.copytree(source, folder / "repository")]
    run(*git, "init")
    run(*git, "add", ".")
    run(
        *git,
        "-c",
        "user.name=test",
        "-c",
        "user.email=test@localhost",
        "commit",
        "--no-gpg-sign",
        "-m",
        "all",
    )
    return "git+" + (folder / "repository").as_uri()


def lend_compiled_kernels(library):
    """Saves compiling them again. numba takes its cache for a source of the same size and date."""
    for file in (file for package in PACKAGES for file in (ROOT / package).rglob("*.*")):
        copy = library / file.relative_to(ROOT)
        if file.suffix in (".nbi", ".nbc", ".compiled"):
            copy.parent.mkdir(exist_ok=True)
            shutil.copy(file, copy)
        elif file.suffix == ".py":
            shutil.copystat(file, copy)


@pytest.mark.long
def test_an_install_from_git_runs_the_demo_and_the_wheel_holds_the_same(source, tmp_path):
    run(sys.executable, "-m", "venv", "--without-pip", tmp_path / "env")
    scripts, library = (
        Path(sysconfig.get_path(name, vars={"base": tmp_path / "env"})) for name in ("scripts", "purelib")
    )
    install = [sys.executable, "-m", "pip", "--python", scripts / "python", "install", "--no-compile"]
    run(*install, "--constraint", ROOT / "constraints.txt", git_url(source, tmp_path))
    installed = {
        file.relative_to(library).as_posix(): file.read_bytes()
        for package in PACKAGES
        for file in (library / package).rglob("*.*")
    }
    with zipfile.ZipFile(wheel(source, tmp_path)) as packed:
        assert installed == {name: packed.read(name) for name in packed.namelist() if "dist-info" not in name}
    assert {Path(name).name for name in installed} >= {
        "index.html",
        "login.html",
        "main.js",
        "base.css",
        "icon.svg",
    }
    lend_compiled_kernels(library)
    demo = [scripts / "flankwatch", "demo", "--parts", 1, "--speed", 50, "--mqtt-port", 0]
    printed = run(*demo, cwd=tmp_path, timeout=400)
    assert "simulated" in printed
    assert "life left" in printed
    run(scripts / "flankwatch", "init", cwd=tmp_path)
    assert (tmp_path / "flankwatch.toml").is_file()
