"""All that a pinned release offered is still there, and is called the same way. Additions are free."""

import re
from importlib import import_module

import pytest

from tests.docs.test_api import PACKAGES, assert_takes, has_member, signature_of
from tests.release import surface
from tests.release.harness import RELEASES, ROOT, govem, load


@pytest.fixture(scope="module")
def pinned(release):
    return load(release / "surface.json")


@pytest.fixture(scope="module")
def current(tmp_path_factory):
    return surface.describe(RELEASES[0] / "clip", tmp_path_factory.mktemp("surface"))


@pytest.mark.parametrize("package", PACKAGES)
def test_names_members_arguments_and_defaults_are_kept(pinned, package):
    module = import_module(package)
    for name, parameters in pinned["python"][package].items():
        owner, _, member = name.partition(".")
        assert owner in module.__all__
        thing = getattr(module, owner)
        assert not member or has_member(thing, member), name
        if parameters is not None:
            assert_takes(getattr(thing, member) if member else thing, signature_of(parameters), name)
        if member == "close":
            assert hasattr(thing, "__exit__"), name


@pytest.mark.parametrize("part", ["commands", "routes", "operations", "metrics", "stats", "config"])
def test_the_surface_is_kept(pinned, current, part):
    assert list(surface.breaches(pinned[part], current[part])) == []


def test_the_source_still_names_each_variable(pinned):
    folders = [ROOT / name for name in ("gles_wrapper", "grencoder", "multicast", "portal")]
    source = "".join(path.read_text() for folder in folders for path in folder.rglob("*.py"))
    assert set(pinned["variables"]) <= set(re.findall(r'"([A-Z_]+)"', source))


@pytest.mark.parametrize(("variable", "database"), [("GOVEM_DATA", "govem.db"), ("XDG_DATA_HOME", "govem/govem.db")])
def test_a_variable_names_the_data_folder(tmp_path, variable, database):
    govem("user", "create", "host1", **{"GOVEM_DATA": "", "HOME": str(tmp_path / "home"), variable: str(tmp_path)})
    assert (tmp_path / database).is_file()
