"""The shim builds cleanly, from the source distribution too, and keeps to itself."""

import os
import re
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

import pytest

from gles_wrapper import library
from gles_wrapper.library import shim_path
from grencoder import GovemError
from tests.gles_wrapper.conftest import LIBRARY
from tests.gles_wrapper.scene import SHADER, assert_scene, capture
from tests.gles_wrapper.world import BLOCK, TEXTURE, WORLD

ROOT = Path(__file__).parents[2]


def output(*command, **options):
    result = subprocess.run(command, capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stderr
    return result.stdout


def assert_keeps_to_itself(shim):
    exports = output("nm", "--dynamic", "--defined-only", "--format=just-symbols", shim).split()
    assert {name for name in exports if not re.fullmatch("e?gl[A-Z][A-Za-z0-9]+", name)} == {"dlsym"}
    assert set(re.findall(r"(?:NEEDED|PATH)\).*\[(.*)\]", output("readelf", "-d", shim))) - {"libdl.so.2"} == {
        "libc.so.6"
    }
    assert "GLIBC_PRIVATE" not in output("readelf", "--version-info", shim)


def test_the_installed_shim_exports_its_hooks_and_needs_only_libc():
    assert_keeps_to_itself(shim_path())


def test_the_source_distribution_builds_it_without_a_warning(tmp_path):
    checkout = tmp_path / "checkout"
    shutil.copytree(ROOT, checkout, ignore=shutil.ignore_patterns(".*", "*.so", "*.egg-info", "build", "__pycache__"))
    output(sys.executable, "setup.py", "sdist", "--dist-dir", tmp_path, cwd=checkout)
    with tarfile.open(next(tmp_path.glob("*.tar.gz"))) as archive:
        archive.extractall(tmp_path)
    source = next(tmp_path.glob("govem-*/"))
    output(sys.executable, "setup.py", "build_ext", "--inplace", cwd=source, env={**os.environ, "CFLAGS": "-Werror"})
    assert_keeps_to_itself(source / "gles_wrapper" / shim_path().name)


def test_it_runs_under_the_address_sanitizer(build, game):
    sources = sorted((ROOT / "gles_wrapper" / "shim").glob("*.c"))
    shim = build(*sources, "-O2", "-fvisibility=hidden", "-fsanitize=address", *LIBRARY)
    runtime = output("gcc", "-print-file-name=libasan.so").strip()
    command = ["env", f"LD_PRELOAD={runtime} {shim}", *game(binding="dlopen", mess=1, samples=4, frames=5)]
    env = {**SHADER, "ASAN_OPTIONS": "detect_leaks=0"}
    assert_scene(capture(command, None, env=env)[-1])
    engine = game(**WORLD, matrices=BLOCK, offscreen=TEXTURE, shadow=1, swarm=40, frames=1)
    assert capture([*command[:2], *engine], None, env=env, size=(72, 48))[0].hud.any()


def test_it_includes_no_gl_header():
    sources = "".join(path.read_text() for path in (ROOT / "gles_wrapper" / "shim").glob("*.[ch]"))
    assert {header.partition("/")[0] for header in re.findall(r"#include [<\"](.*/.*)[>\"]", sources)} == {"sys"}


def test_a_missing_shim_names_the_fix(monkeypatch, tmp_path):
    monkeypatch.setattr(library, "_SHIM", tmp_path / "gone.so")
    with pytest.raises(GovemError, match="not built: install govem again"):
        shim_path()
