"""The public surface of the current code as plain data, and how it may differ from a release's."""

import gc
import json
import re
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from importlib.metadata import entry_points

import click
from prometheus_client.parser import text_string_to_metric_families
from werkzeug.routing import Map

from multicast import ServerSettings
from portal import start_service
from tests.release.harness import ROOT, govem, load, on_air, serving
from tests.release.internals import config_schema

LOWER_BOUNDS = ("minimum", "exclusiveMinimum", "minLength", "minItems")
UPPER_BOUNDS = ("maximum", "exclusiveMaximum", "maxLength", "maxItems")
REPORTED_GAUGES = ("govem_channel_loss_ratio", "govem_channel_round_trip_seconds", "govem_channel_recording")


def breaches(pinned, current, where=""):
    """Mappings and lists may grow, and bounds may widen. What is `required` may only shrink."""
    for key, old in pinned.items():
        new, place = current.get(key), f"{where}/{key}"
        if key in LOWER_BOUNDS:
            holds = new is None or new <= old
        elif key in UPPER_BOUNDS:
            holds = new is None or new >= old
        elif key not in current:
            holds = False
        elif isinstance(old, dict) and key != "default":
            yield from breaches(old, new, place)
            continue
        elif key == "required":
            holds = set(new) <= set(old)
        elif isinstance(old, list) and key != "default":
            holds = set(old) <= set(new)
        else:
            holds = old == new
        if not holds:
            yield f"{place} was {old!r} and is {new!r}"


def commands():
    (script,) = entry_points(group="console_scripts", name="govem")
    groups = [one for one in vars(sys.modules[script.load().__module__]).values() if isinstance(one, click.Group)]
    (root,) = groups
    return dict(_commands(click.Context(root, info_name="govem", **root.context_settings), "govem"))


def _commands(context, path):
    command = context.command
    parameters, required, position = {}, [], 0
    command._help_option = None  # Click keeps the first, and a test may have run this command without its parent.
    for parameter in command.get_params(context):
        names = [*parameter.opts, *parameter.secondary_opts]
        if isinstance(parameter, click.Argument):
            position += 1
            names = [f"argument {position}"]
        parameters[max(names, key=len) if not parameter.secondary_opts else names[0]] = _parameter(parameter)
        if parameter.required:
            required.append(max(names, key=len))
    yield path, {"required": sorted(required), **parameters}
    for name in command.list_commands(context) if isinstance(command, click.Group) else ():
        child = command.get_command(context, name)
        yield from _commands(click.Context(child, context, name, **child.context_settings), f"{path} {name}")


def _parameter(parameter):
    kind, is_option = parameter.type, isinstance(parameter, click.Option)
    facts = {
        "values": 0 if is_option and parameter.is_flag else parameter.nargs,
        "spellings": sorted(parameter.opts) if is_option else None,
        "opposites": parameter.secondary_opts or None,
        "repeats": parameter.multiple or None,
        "variables": [parameter.envvar] if isinstance(parameter.envvar, str) else parameter.envvar,
        "choices": [str(one) for one in kind.choices] if isinstance(kind, click.Choice) else None,
        "type": kind.name.removesuffix(" range"),
        "minimum": getattr(kind, "min", None),
        "maximum": getattr(kind, "max", None),
    }
    return {name: value for name, value in facts.items() if value is not None}


def routes():
    """In a process of its own, where the only routing table is the server's."""
    command = [sys.executable, "-c", f"import {__name__} as surface; surface.print_routes()"]
    return json.loads(subprocess.run(command, cwd=ROOT, check=True, stdout=subprocess.PIPE).stdout)


def print_routes():
    found = {}
    with start_service(ServerSettings(rtsp_port=0), http_port=0):
        for table in [one for one in gc.get_objects() if type(one) is Map]:
            for rule in table.iter_rules():
                found.setdefault(re.sub(r"<.*?>", "*", rule.rule), set()).update(rule.methods)
    print(json.dumps({path: sorted(methods) for path, methods in found.items()}))


def config():
    schema = config_schema()
    return _shape(schema, schema.get("$defs", {}), is_input=True)


def _shape(schema, definitions, *, is_input):
    """A JSON schema without its prose and its classes' names."""
    if "$ref" in schema:
        return _shape(definitions[schema["$ref"].rpartition("/")[2]], definitions, is_input=is_input)
    shape, types = {}, [schema["type"]] if "type" in schema else []
    for alternative in schema.get("anyOf", ()):
        shape |= _shape(alternative, definitions, is_input=is_input)
        types += shape.pop("types", [])
    kept = ("enum", "default", *LOWER_BOUNDS, *UPPER_BOUNDS) if is_input else ("enum",)
    shape |= {key: schema[key] for key in kept if key in schema}
    if "items" in schema:
        shape["items"] = _shape(schema["items"], definitions, is_input=is_input)
    if "properties" in schema:
        fields = schema["properties"].items()
        shape["fields"] = {name: _shape(one, definitions, is_input=is_input) for name, one in fields}
        shape["required" if is_input else "always"] = sorted(schema.get("required", ()))
    return shape | {"types": sorted(types)}


def _operations(document):
    definitions = document["components"]["schemas"]

    def content(part, is_input):
        schema = part.get("content", {}).get("application/json", {}).get("schema")
        return _shape(schema, definitions, is_input=is_input) if schema else {}

    for path, methods in document["paths"].items():
        for method, operation in methods.items():
            query = [one for one in operation["parameters"] if one["in"] == "query"]
            facts = {
                "id": operation["operationId"],
                "callers": operation["description"].partition(".")[0],
                "query": {one["name"]: _shape(one["schema"], definitions, is_input=True) for one in query},
                "required": [one["name"] for one in query if one.get("required")],
                "body": content(operation.get("requestBody", {}), True),
                "answers": {status: content(one, False) for status, one in operation["responses"].items()},
            }
            yield f"{method.upper()} {path}", facts


def _metrics(server):
    families = text_string_to_metric_families(server.request("GET", "/metrics").body.decode())
    return {
        sample.name: {"type": family.type, "labels": ",".join(sorted(sample.labels))}
        for family in families
        for sample in family.samples
    }


def in_action(clip, scratch):
    """The parts that show only while a channel is on air, recorded and watched."""
    data, key, metrics = scratch / "data", "a shared key", {}
    govem("channel", "create", "live", "--record", "--data", data)
    with serving(data, "--key", key) as server, on_air(server, clip, "live", key), ThreadPoolExecutor() as pool:
        encode = ["encode", clip, "--codec", "x264", "--roi", "off", "--jnd", "-o", scratch / "encoded.mp4"]
        encoding = pool.submit(govem, *encode, "--stats", scratch / "encode.json")
        watch = ["watch", f"{server.rtsp}/live", "--buffer", "0.1", "--duration", "3", "-o", scratch / "watched.mkv"]
        deadline = time.monotonic() + 60
        while not set(REPORTED_GAUGES) <= set(metrics) and time.monotonic() < deadline:
            watching = pool.submit(govem, *watch, "--stats", scratch / "watch.json")
            while not watching.done():
                metrics |= _metrics(server)
                time.sleep(0.2)
            watching.result()
        encoding.result()
        operations = dict(_operations(server.api("GET", "/openapi.json")))
    stats = {name: sorted(load(scratch / f"{name}.json")) for name in ("encode", "watch")}
    return {"operations": operations, "metrics": metrics, "stats": stats}


def describe(clip, scratch):
    return {"commands": commands(), "routes": routes(), "config": config(), **in_action(clip, scratch)}
