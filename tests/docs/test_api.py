"""docs/api.md is a promise: the packages export what its tables list, as listed, and its examples run."""

import ast
import inspect
import os
import re
import sys
from importlib import import_module
from pathlib import Path

import pytest

from grencoder import open_clip
from tests.e2e.hosts import loopback_host, run_on

PAGE = (Path(__file__).parents[2] / "docs/api.md").read_text()
PACKAGES = ["gles_wrapper", "govem_demos", "grencoder", "multicast", "portal"]

# The server that the examples publish to, with a channel to receive. The examples then run one after the other.
STAGE = """
import runpy, sys, threading
from grencoder import EncoderSettings, create_encoder, open_clip
from portal import Broadcast, ClipPlayer, start_service

with start_service(key="a long key") as service, service.publisher() as publisher:
    for example in sys.argv[1:]:
        if "open_receiver" in open(example).read():
            encoder = create_encoder(EncoderSettings(width=176, height=144, codec="x264"))
            live = Broadcast(ClipPlayer(open_clip("match"), loop=True), [encoder], publisher)
            is_live = threading.Event()
            (thread := threading.Thread(target=lambda: live.run(on_live=is_live.set), daemon=True)).start()
            is_live.wait()
        runpy.run_path(example)
    live.stop()
    thread.join()
"""


def entries(package):
    """What stands in the first column of the package's tables, as (name, parameters or None)."""
    tables = re.findall(rf"^\| `{package}` \| \|\n.*\n((?:\|.*\n)+)", PAGE, re.MULTILINE)
    cells = [row.split("|")[1] for table in tables for row in table.splitlines()]
    return [found.groups() for cell in cells for found in re.finditer(r"`([\w.]+)(?:\((.*?)\))?`", cell)]


def signature_of(parameters):
    """Three dots stand for a default that does not matter."""
    return inspect.signature(eval(f"lambda {parameters}: None"))


def has_member(kind, name):
    if hasattr(kind, name) or any(name in getattr(base, "__annotations__", ()) for base in kind.__mro__):
        return True
    nodes = ast.walk(ast.parse(inspect.getsource(kind)))
    return any(
        isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store) and node.attr == name for node in nodes
    )


def assert_takes(function, promised, name):
    actual = [one for one in inspect.signature(function).parameters.values() if one.name != "self"]
    for one in actual:
        if (listed := promised.parameters.get(one.name)) is None:
            assert one.default is not one.empty, f"{name} needs {one.name}"
            continue
        assert one.kind == listed.kind, f"{name}: {one.name}"
        if listed.default is not listed.empty:
            assert one.default is not one.empty, f"{name}: {one.name}"
            assert listed.default in (..., one.default), f"{name}: {one.name}"
    names = [one.name for one in actual]
    in_order = [one.name for one in promised.parameters.values() if one.kind != one.KEYWORD_ONLY]
    assert set(promised.parameters) <= set(names), name
    assert names[: len(in_order)] == in_order, name


@pytest.mark.parametrize("package", PACKAGES)
def test_a_package_exports_what_the_page_lists_and_no_more(package):
    assert set(import_module(package).__all__) == {name.partition(".")[0] for name, _ in entries(package)}


@pytest.mark.parametrize("package", PACKAGES)
def test_members_arguments_and_defaults_are_as_listed(package):
    for name, parameters in entries(package):
        owner, _, member = name.partition(".")
        thing = getattr(import_module(package), owner)
        assert not member or has_member(thing, member), name
        if parameters is not None:
            assert_takes(getattr(thing, member) if member else thing, signature_of(parameters), name)


def test_the_examples_run(tmp_path):
    examples = []
    for number, code in enumerate(re.findall(r"^```python\n(.*?)^```", PAGE, re.MULTILINE | re.DOTALL)):
        if named := re.match(r"# (\w+\.py)\n", code):
            (tmp_path / named[1]).write_text(code)
        else:
            examples.append(path := tmp_path / f"example{number}.py")
            path.write_text(code)
    with loopback_host() as host:
        result = run_on(
            host, sys.executable, "-c", STAGE, *examples, cwd=tmp_path, env=os.environ | {"GOVEM_KEY": "a long key"}
        )
    assert result.returncode == 0, result.stderr
    assert re.fullmatch(
        r"http://127.0.0.1:9080/watch/gears\nsent [1-9]\d* frames\n\(144, 176, 3\), \d+ packets lost\n"
        r"320x180, nearest depth \d+\n",
        result.stdout,
    )
    clip = open_clip(tmp_path / "match")
    assert (clip.frame_count, clip.has_depth, clip.has_camera) == (15, True, True)
    assert open_clip(tmp_path / "match.mp4").frame_count == 15
