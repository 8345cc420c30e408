"""The last commit, installed by root into clean environments, and used by somebody who can write to none of them.

It downloads the dependencies and compiles the encoders again and again, so only `./run test --install` runs it.
"""

import configparser
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
import zipfile
from pathlib import Path

import pytest

from portal.tools.harness.browser import Browser
from portal.tools.harness.process import wait_until
from tests.e2e.hosts import run_on, start_on
from tests.e2e.streams import interrupt
from tests.e2e.test_players import GRAB

pytestmark = [pytest.mark.install, pytest.mark.timeout(1800)]

ROOT = Path(__file__).parents[2]
NOBODY = 65_534
AS_NOBODY = ["setpriv", f"--reuid={NOBODY}", f"--regid={NOBODY}", "--clear-groups"]


def output(*command, **options):
    result = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


@pytest.fixture(scope="module")
def public():
    """A folder that every user can read, which pytest's own are not."""
    with tempfile.TemporaryDirectory(prefix="govem install ") as folder:
        os.chmod(folder, 0o755)
        yield Path(folder)


@pytest.fixture(scope="module")
def sources(tmp_path_factory):
    """What to give to pip, by kind. Both wheels are built by one Python, and must serve all."""
    folder = tmp_path_factory.mktemp("sources")
    clone, unpacked = folder / "clone", folder / "unpacked"
    output("git", "clone", ROOT, clone)
    output(sys.executable, "-m", "venv", folder / "builder")
    builder = folder / "builder/bin/python"
    output(builder, "-m", "pip", "install", "build")
    output(builder, "-m", "build", "--sdist", "--wheel", "--outdir", folder / "direct", clone)
    with tarfile.open(next(folder.glob("direct/*.tar.gz"))) as archive:
        archive.extractall(unpacked, filter="data")
    output(builder, "-m", "build", "--wheel", "--outdir", folder / "indirect", *unpacked.iterdir())
    (wheel,), (rebuilt,) = folder.glob("direct/*.whl"), folder.glob("indirect/*.whl")
    return {"wheel": wheel, "sdist": rebuilt, "git": f"git+{clone.as_uri()}"}


def find_python(version):
    """The folder into which it is installed: the system's, one on PATH, or pyenv's."""
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    name = f"python{version}"
    for python in filter(None, [shutil.which(name), *pyenv.glob(f"versions/{version}.*/bin/{name}")]):
        asked = subprocess.run([python, "-c", "import sys; print(sys.base_prefix)"], capture_output=True, text=True)
        if asked.returncode == 0:
            return Path(asked.stdout.strip())
    pytest.fail(f"there is no {name}: put one on PATH, or install it with pyenv")


def public_python(version, public):
    """The same, or a copy if it lies where only root can go."""
    prefix = find_python(version)
    if subprocess.run([*AS_NOBODY, "test", "-x", prefix / f"bin/python{version}"]).returncode == 0:
        return prefix
    if not (copy := public / f"python{version}").exists():
        shutil.copytree(prefix, copy, symlinks=True, ignore=shutil.ignore_patterns("site-packages", "test"))
    return copy


def oldest_dependencies():
    metadata = configparser.ConfigParser()
    metadata.read(ROOT / "setup.cfg")
    ranges = metadata["options"]["install_requires"].strip().splitlines()
    return [line.replace(">=", "==").replace("~=", "==") for line in ranges]


def test_the_source_distribution_gives_the_same_wheel(sources):
    direct, rebuilt = (sorted(zipfile.ZipFile(sources[kind]).namelist()) for kind in ("wheel", "sdist"))
    assert direct == rebuilt
    assert "gles_wrapper/libgovem_shim.so" in direct


@pytest.mark.parametrize(
    ("source", "version", "dependencies", "home"),
    [
        ("wheel", "3.11", "newest", "own"),
        ("wheel", "3.13", "oldest", "own"),
        ("sdist", "3.11", "oldest", "own"),
        ("sdist", "3.13", "newest", "unwritable"),
        ("git", "3.11", "newest", "unwritable"),
        ("git", "3.13", "newest", "own"),
    ],
)
def test_doctor_and_demo_work_and_the_page_plays(host, public, sources, source, version, dependencies, home):
    prefix, place = public_python(version, public), public / f"{source}-{version}"
    libraries = f"LD_LIBRARY_PATH={prefix}/lib"  # A copied Python would look for its library in the old place.
    output("env", libraries, prefix / f"bin/python{version}", "-m", "venv", place / "venv")
    pins = oldest_dependencies() if dependencies == "oldest" else []
    output(place / "venv/bin/python", "-m", "pip", "install", sources[source], *pins)
    (place / "home").mkdir()
    if home == "own":
        os.chown(place / "home", NOBODY, NOBODY)
    govem = [*AS_NOBODY, "env", "-i", libraries, "PATH=/usr/bin:/bin", f"HOME={place}/home", place / "venv/bin/govem"]

    doctor = run_on(host, *govem, "doctor", cwd="/", timeout=900)
    assert doctor.returncode == 0, doctor.stdout + doctor.stderr
    assert f"through {place}/venv/" in doctor.stdout
    assert ("GOVEM_CACHE_DIR" in doctor.stderr) == (home == "unwritable")

    demo = start_on(host, *govem, "demo", cwd="/")
    assert "is live" in demo.stdout.readline(), demo.communicate()[1]
    with Browser(host.namespace.start) as browser:
        browser.open(demo.stdout.readline().split()[-1])
        pictures = {None}
        wait_until(lambda: pictures.add(browser.evaluate(GRAB)) or len(pictures) > 10, while_running=demo)
    remarks = doctor.stderr + interrupt(demo)[1]
    assert all(line.startswith("govem: ") for line in remarks.splitlines()), remarks
    shutil.rmtree(place)
