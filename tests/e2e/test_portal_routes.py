"""Every route as every role, text that stays text, and the commands."""

import html
import json
import re
import shlex
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import quote

import pytest
from click.testing import CliRunner
from prometheus_client.parser import text_string_to_metric_families

from grencoder import GovemError
from multicast import ServerSettings
from multicast.server.access import PublishingKey
from multicast.server.registry import Registry
from portal.cli.main import govem
from portal.server.control import Portal
from portal.server.web import create_site
from portal.tools.harness.server import ServerHarness

PASSWORD = "a long password"
OPEN, PRIVATE = (200, 200, 200, 200), (403, 403, 403, 403)
MANAGERS, SIGNED_IN = (403, 403, 200, 200), (303, 200, 200, 200)


def admins(status=200):
    return 401, 403, 403, status


def hosts(status=200):
    return 401, 403, status, status


# The answers to nobody, to another channel's host, to this channel's host and to an admin. The channel is private.
ROUTES = {
    "GET /": OPEN,
    "GET /static/<name>": OPEN,
    "GET /static/<version>/watch.js": OPEN,
    "GET /healthz": OPEN,
    "GET /metrics": OPEN,
    "GET /login": OPEN,
    "GET /setup": PRIVATE,
    "GET /welcome": PRIVATE,
    "GET /watch/<name>": PRIVATE,
    "GET /embed/<name>": PRIVATE,
    "GET /status/<name>": PRIVATE,
    "GET /replay/<name>/<recording>": PRIVATE,
    "GET /hls/<name>/<file>": PRIVATE,
    "POST /whep/<name>": PRIVATE,
    "OPTIONS /whep/<name>": (204,) * 4,
    "OPTIONS /whep/<name>/<secret>": (204,) * 4,
    "PATCH /whep/<name>/<secret>": (404,) * 4,
    "DELETE /whep/<name>/<secret>": (404,) * 4,
    "GET /sdp/<name>.sdp": PRIVATE,
    "GET /thumbnails/<name>.webp": PRIVATE,
    "GET /recordings/<name>/<recording>.mp4": PRIVATE,
    "GET /zoom/<name>": PRIVATE,
    "GET /views/<name>": PRIVATE,
    "GET /admin": SIGNED_IN,
    "GET /admin/account": SIGNED_IN,
    "GET /admin/channels/<name>": (303, 403, 200, 200),
    "GET /admin/users": (303, 403, 403, 200),
    "GET /admin/audit": (303, 403, 403, 200),
    "GET ~/openapi.json": OPEN,
    "GET ~/channels": OPEN,
    "GET ~/channels/<name>": MANAGERS,
    "GET ~/channels/<name>/recordings": MANAGERS,
    "GET ~/channels/<name>/stats": admins(),
    "GET ~/channels/<name>/importance": admins(),
    "GET ~/channels/<name>/observers": admins(),
    "GET ~/channels/<name>/games": hosts(),
    "GET ~/audit": admins(),
    "GET ~/users": admins(),
    "GET ~/users/<user>/tokens": hosts(),
    "GET ~/session": (401, 200, 200, 200),
    "POST ~/setup": PRIVATE,
    "POST ~/welcome": PRIVATE,
    "POST ~/session": (201, 201, 201, 201),
    "PUT ~/session/password": (401, 200, 200, 200),
    "DELETE ~/session": (401, 204, 204, 204),
    "POST ~/channels": admins(201),
    "PATCH ~/channels/<name>": admins(),
    "POST ~/channels/<name>/tokens": admins(201),
    "DELETE ~/channels/<name>/tokens": admins(204),
    "DELETE ~/channels/<name>/observers/<observer>": admins(404),
    "DELETE ~/channels/<name>/recordings/<recording>": admins(204),
    "POST ~/channels/<name>/games": hosts(201),
    "POST ~/games/<game>/key": hosts(201),
    "DELETE ~/games/<game>/key": hosts(204),
    "DELETE ~/games/<game>": (401, 403, 204, 404),
    "POST ~/users": admins(201),
    "PATCH ~/users/<user>": admins(),
    "POST ~/users/<user>/invitation": admins(201),
    "POST ~/users/<user>/tokens": hosts(201),
    "DELETE ~/users/<user>/tokens/<token>": (401, 403, 204, 404),
    "DELETE ~/channels/<name>": admins(204),
    "DELETE ~/users/<user>": admins(204),
}
BODIES = {
    "POST ~/setup": {"token": "wrong", "name": "second", "password": PASSWORD},
    "POST ~/welcome": {"token": "wrong", "password": PASSWORD},
    "POST ~/session": {"name": "admin", "password": PASSWORD},
    "PUT ~/session/password": {"old_password": PASSWORD, "password": PASSWORD},
    "POST ~/channels": {"name": "another"},
    "POST ~/users": {"name": "another"},
}


@pytest.fixture(scope="module")
def harness(tmp_path_factory):
    with ServerHarness(tmp_path_factory.mktemp("portal"), "--log-format", "json") as harness:
        harness.admin = account(harness, "admin", "admin")
        yield harness
    assert not [entry for entry in map(json.loads, harness.log.read_text().splitlines()) if entry["level"] != "info"]


def account(harness, name, role="host"):
    harness.call("create_user", {"name": name, "role": role, "password": PASSWORD})
    return {"Authorization": "Bearer " + harness.call("create_api_token", {}, user=name)["token"]}


def go_live(harness, video_file, name, **settings):
    harness.publish(name, harness.create(name, record=True, **settings), video_file)
    return harness.wait_for(lambda: harness.call("list_recordings", name=name), "a recording")[0]["id"]


def test_the_walk_knows_every_route():
    server = SimpleNamespace(channels=Registry(ServerSettings(), PublishingKey(None), None))
    with Portal() as portal:
        rules = create_site(server, portal).app.url_map.iter_rules()
    found = {f"{method} {rule.rule}".replace("/api/v1", "~") for rule in rules for method in rule.methods - {"HEAD"}}
    assert found == set(ROUTES)


def test_every_route_as_each_role_and_as_nobody(harness, video_file):
    callers = [{}, account(harness, "stranger"), account(harness, "host1"), harness.admin]
    fields = {"name": "unlisted", "user": "host1", "file": "index.m3u8", "version": "0"}
    fields["observer"] = fields["secret"] = "absent"
    fields["recording"] = go_live(harness, video_file, "unlisted", private=True, hosts=["host1"], free_camera=True)
    fields["game"] = harness.fetch("/api/v1/channels/unlisted/games", "POST", {}, **callers[2]).json()["game"]["id"]
    harness.call("create_api_token", {}, user="host1")
    fields["token"] = harness.call("list_api_tokens", user="host1")[1]["id"]
    token = harness.call("create_watch_token", {}, name="unlisted")["token"]
    seen, with_token = {}, {}
    for route in ROUTES:
        method, path = route.replace("~", "/api/v1").replace("static/<name>", "static/icon.svg").split()
        path, body = re.sub(r"<(\w+)>", lambda found: fields[found[1]], path), BODIES.get(route, {})
        answers = [harness.fetch(path, method, None if method == "GET" else body, **caller) for caller in callers]
        seen[route] = tuple(answer.status for answer in answers)
        assert all("default-src 'self'" in answer.headers["Content-Security-Policy"] for answer in answers)
        assert route == "GET ~/openapi.json" or not any(b"unlisted" in answer.body for answer in answers[:2])
        if method == "GET" and seen[route][0] == 403 and "<name>" in route:
            answer = harness.fetch(f"{path}?token={token}")
            with_token[path.split("/")[1]] = answer.status
            assert re.search("private|no-store", answer.headers["Cache-Control"]) or answer.status == 404
    assert seen == ROUTES
    # It has no group, and its publisher has no tiles and no views.
    assert {word for word, status in with_token.items() if status != 200} == {"sdp", "zoom", "views"}
    assert set(with_token.values()) == {200, 404}


def test_markup_quotes_newlines_and_other_scripts_stay_text(harness, video_file, command):
    name, title = (
        """<i>"a'b" & 決勝?#%41 $(x)""",
        """</title><script>x</script>"';--\r\nX-Evil: {{7*7}} финал \x1b[2J""",
    )
    recording, path = go_live(harness, video_file, name, title=title), quote(name)
    line = harness.call("register_game", {"title": title, "command": "game '$(x); y'"}, name=name)["line"]
    assert shlex.split(line)[-5:] == ["--channel", name, "--", "game", "$(x); y"]
    pages = ["/", "/admin", f"/watch/{path}", f"/replay/{path}/{recording}", f"/admin/channels/{path}"]
    for page in [*pages, f"/?q={quote(title)}", "/admin/audit"]:
        answer = harness.fetch(page, **harness.admin)
        text = answer.body.decode()
        assert (answer.status, answer.headers["X-Evil"]) == (200, None)
        assert not re.search('<script>x|<i>"', text)
        assert (name if "audit" in page else title) in html.unescape(text)
    assert harness.fetch("/api/v1/channels?q=" + quote("ФИНАЛ 決勝")).json()[0]["title"] == title
    assert f"s={name}\r\n" in harness.fetch(f"/sdp/{path}.sdp").body.decode()
    families = text_string_to_metric_families(harness.fetch("/metrics").body.decode())
    assert name in {sample.labels.get("channel") for family in families for sample in family.samples}
    assert not re.search("[\r\x1b]|\nX-Evil", command("channel", "list") + command("channel", "audit"))
    command("channel", "delete", name, "--yes")


def test_a_session_needs_its_csrf_token_and_ends_with_a_new_password(harness):
    link = harness.call("create_user", {"name": "invited", "role": "admin"})["link"]
    welcome = {"token": link.partition("token=")[2], "password": PASSWORD}
    answer = harness.fetch("/api/v1/welcome", "POST", welcome)
    assert harness.fetch("/api/v1/welcome", "POST", welcome).status == 403
    cookie, *flags = answer.headers["Set-Cookie"].split("; ")
    assert {"HttpOnly", "SameSite=lax"} <= set(flags)

    def create(**headers):
        return harness.fetch("/api/v1/channels", "POST", {"name": "by-cookie"}, Cookie=cookie, **headers).status

    csrf = {"X_CSRF_Token": answer.json()["csrf"]}
    assert [create(), create(X_CSRF_Token="wrong"), create(Origin="http://other.example", **csrf)] == [401, 401, 403]
    assert [create(Content_Type="text/plain", **csrf), create(**csrf), create(**csrf)] == [415, 201, 409]
    key = harness.call("register_game", {}, name="by-cookie")["key"]
    stored = b"".join(path.read_bytes() for path in [*harness.data.glob("govem.db*"), harness.log])
    secrets = [PASSWORD, key, welcome["token"], cookie.partition("=")[2], harness.admin["Authorization"].split()[1]]
    assert b"$argon2id$" in stored
    assert not [secret for secret in secrets if secret.encode() in stored]
    harness.call("edit_user", {"password": "another password"}, user="invited")
    assert harness.fetch("/api/v1/session", Cookie=cookie).status == 401


def test_wrong_passwords_are_throttled_whatever_address_the_client_claims(harness):
    account(harness, "forgetful")
    logins = ({"name": "forgetful", "password": password} for password in [*"abcde", PASSWORD])
    answers = [
        harness.fetch("/api/v1/session", "POST", login, X_Forwarded_For=f"10.0.0.{n}") for n, login in enumerate(logins)
    ]
    assert [answer.status for answer in answers] == [401] * 5 + [429]
    assert [entry["action"] for entry in harness.call("read_audit_log", query={"limit": 5})] == ["session.refuse"] * 5


def test_schemathesis_finds_no_server_error(harness, tmp_path):
    harness.create("fuzzed")
    harness.call("create_user", {"name": "fuzzed"})
    (tmp_path / "schemathesis.toml").write_text('[parameters]\n"path.name" = "fuzzed"\n"path.user" = "fuzzed"\n')
    checks = "not_a_server_error,response_schema_conformance,content_type_conformance"
    options = f"--checks {checks} --max-examples 8 --seed 1 --phases examples,fuzzing --generation-database none"
    run = harness.namespace.start(
        *(Path(sys.executable).with_name("schemathesis"), "run", "http://127.0.0.1:8080/api/v1/openapi.json"),
        *(*options.split(), "--suppress-health-check", "all", "-H", "Authorization: " + harness.admin["Authorization"]),
        cwd=tmp_path,
        stdout=subprocess.PIPE,
    )
    report = run.communicate()[0]
    assert run.returncode == 0, report
    assert int(re.search(r"(\d+) generated", report)[1]) > 100


@pytest.fixture
def command(harness):
    def run(*words, data=harness.data, stdin=None):
        words = list(map(str, words))
        result = CliRunner().invoke(govem, words, stdin, {"GOVEM_DATA": str(data)}, catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return result.stdout

    return run


def test_the_commands_work_on_a_running_server_a_remote_one_and_a_restored_backup(harness, command, tmp_path):
    command("user", "create", "player", "--password", stdin=PASSWORD + "\r\n")
    assert harness.fetch("/api/v1/session", "POST", {"name": "player", "password": PASSWORD}).status == 201
    command("channel", "create", "cup", "--host", "player", "--audience-limit", 9, "--rendition", "96k:qcif")
    edited = json.loads(command("channel", "edit", "cup", "--delay", 300, "--unset", "audience-limit", "--json"))
    kept = {"hosts": ["player"], "delay": 300, "audience_limit": None, "free_camera": False}
    assert kept.items() <= edited["settings"].items()
    remote = ["--server", "http://127.0.0.1:8080", "--token", command("user", "token", "player").strip()]
    with harness.namespace.entered():
        line = command("channel", "register", "cup", *remote, "--", "./my game", "-x")
        with pytest.raises(GovemError, match="for admins"):
            command("channel", "edit", "cup", "--free-camera", *remote)
    options = "--server rtsp://127.0.0.1:8554 --rendition 96k:qcif --follow-channel 2432k --channel cup"
    assert line.endswith(f" govem run {options} -- './my game' -x\n")
    settings = json.loads(command("channel", "edit", "cup", "--ladder", "4g", "--json"))["settings"]
    assert (settings["ladder"], settings["renditions"]) == ("4g", [])
    refused = {"--delay 301": "300", "--rendition 1": "renditions", "--push file:x": "rtmp://", "--host x": "no user"}
    for options, complaint in refused.items():
        with pytest.raises(GovemError, match=complaint):
            command("channel", "edit", "cup", *options.split())
    for word in ("show", "games", "stats", "observers", "recordings", "token", "stop", "start"):
        assert command("channel", word, "cup").strip()
    command("backup", tmp_path / "a backup")
    for words, complaint in (([], "exists"), (["--restore"], "another govem")):
        with pytest.raises(GovemError, match=complaint):
            command("backup", tmp_path / "a backup", *words)
    command("backup", "--restore", tmp_path / "a backup", data=tmp_path / "new")
    for words in map(str.split, ("channel games cup", "user list", "channel audit")):
        assert command(*words, data=tmp_path / "new") == command(*words)
