"""What a wheel would hold. tests/e2e/test_install.py installs real ones."""

import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
PACKAGES = {"govem_demos": "demos", **{name: name for name in ("gles_wrapper", "grencoder", "multicast", "portal")}}


def files(folder):
    return {path.relative_to(folder) for path in folder.rglob("*") if path.is_file()}


def test_every_module_template_and_static_file_and_the_shim_are_built(tmp_path):
    leftovers = shutil.ignore_patterns(".*", "__pycache__", "*.so")
    for folder in PACKAGES.values():
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=leftovers)
    for name in ("setup.py", "setup.cfg", "README.md"):
        shutil.copy(ROOT / name, tmp_path)
    # One empty source stands in for the shim's, whose own tests compile them.
    shutil.rmtree(shim := tmp_path / "gles_wrapper/shim")
    shim.mkdir()
    (shim / "empty.c").touch()
    subprocess.run([sys.executable, "setup.py", "--quiet", "build", "--build-lib", "built"], cwd=tmp_path, check=True)
    shutil.rmtree(shim)
    wanted = {name / path for name, folder in PACKAGES.items() for path in files(tmp_path / folder)}
    assert files(tmp_path / "built") == wanted | {Path("gles_wrapper/libgovem_shim.so")}
