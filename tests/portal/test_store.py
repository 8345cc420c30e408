"""The store, the configuration file, and the rules that need no server."""

import re
import sqlite3
import tomllib
from contextlib import closing
from pathlib import Path

import pytest

from grencoder import GovemError
from multicast.server.access import Access
from portal.server.config import Config
from portal.server.control import Portal, tokens
from portal.server.control.passwords import RATE_LIMIT_SECONDS, LoginRateLimiter
from portal.server.store import SERVER, Actor, ChannelSettings, ConflictError, Database, schema
from portal.server.store.folder import DataFolder

SAMPLE = Path(__file__).parents[2] / "deploy/govem.toml"


@pytest.fixture
def portal(tmp_path):
    with Portal(DataFolder(tmp_path), shared_key="shared-key") as portal:
        yield portal


def test_the_sample_configuration_is_the_defaults_and_shows_every_setting():
    assert Config.read(SAMPLE) == Config()
    examples = tomllib.loads(re.sub(r"(?m)^#(?=\w)", "", SAMPLE.read_text()))
    assert Config(**examples).model_fields_set == set(Config.model_fields)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32"])
def test_a_configuration_reads_alike_however_it_was_saved(tmp_path, encoding):
    (tmp_path / "a.toml").write_text('# é\nttl = 3\ndata = "my data"\n', encoding, newline="\r\n")
    assert Config.read(tmp_path / "a.toml") == Config(ttl=3, data=tmp_path / "my data")


@pytest.mark.parametrize(
    ("text", "complaint"),
    [("htp_port = 1", "htp_port: there is no such"), ("http_port = 70000", "65535"), ("\nbind = x", "line 2")],
)
def test_a_bad_configuration_names_its_fault(tmp_path, text, complaint):
    (tmp_path / "a.toml").write_text(text)
    with pytest.raises(GovemError, match=complaint):
        Config.read(tmp_path / "a.toml")


def test_a_migration_keeps_the_data_a_failed_one_changes_nothing_and_a_later_schema_is_refused(tmp_path, monkeypatch):
    path, steps = tmp_path / "a.db", schema.MIGRATIONS
    with closing(Database(path)) as database:
        database.note(SERVER, "first", "")
    addition = "ALTER TABLE audit ADD colour TEXT DEFAULT 'red'"
    monkeypatch.setattr(schema, "MIGRATIONS", [*steps, f"{addition}; NONSENSE"])
    with pytest.raises(GovemError, match="syntax"):
        Database(path)
    monkeypatch.setattr(schema, "MIGRATIONS", [*steps, addition])
    with closing(Database(path)) as database:
        assert database.run("SELECT action, colour FROM audit") == [{"action": "first", "colour": "red"}]
    monkeypatch.undo()
    with pytest.raises(GovemError, match="later govem"):
        Database(path)


def test_another_programs_database_is_left_alone(tmp_path):
    with closing(sqlite3.connect(tmp_path / "a.db")) as other:
        other.execute("CREATE TABLE theirs (x)")
    before = (tmp_path / "a.db").read_bytes()
    with pytest.raises(GovemError, match="another program"):
        Database(tmp_path / "a.db")
    assert (tmp_path / "a.db").read_bytes() == before


def test_one_process_has_a_folder(portal):
    with pytest.raises(GovemError, match="another govem"):
        Portal(portal.folder)


def test_a_key_publishes_on_its_channel_while_its_host_is_a_host_there(portal):
    def publishes(key, channel="a"):
        return portal.authorizer.allows(Access("publish", channel, key, ""))

    portal.accounts.create(SERVER, "host1", "host", None)
    for name in "ab":
        portal.channels.create(SERVER, name, hosted := ChannelSettings(hosts=("host1",)))
    _, key = portal.games.register(Actor("host1", "host"), "a", "", "")
    assert [publishes(key), publishes(key, "b"), publishes(None), publishes("shared-key")] == [True, False, False, True]
    for settings in (ChannelSettings(), hosted.model_copy(update={"stopped": True})):
        portal.edit_channel(SERVER, "a", settings)
        assert not publishes(key)
    portal.edit_channel(SERVER, "a", hosted.model_copy(update={"private": True}))
    assert [publishes(key), publishes("shared-key")] == [True, False]
    portal.accounts.delete(SERVER, "host1")
    portal.accounts.create(SERVER, "host1", "host", None)
    assert (publishes(key), portal.channels["a"].settings.hosts) == (False, ())


def test_a_token_holds_for_one_channel_until_it_expires_or_is_revoked(portal):
    channel, other = (portal.channels.create(SERVER, name, ChannelSettings(private=True)) for name in "ab")
    token = tokens.sign(channel, 1000)
    assert tokens.is_valid(channel, token, 999)
    portal.channels.revoke_tokens(SERVER, "a")
    cases = [(channel, token, 1000), (other, token, 0), (portal.channels["a"], token, 0), (channel, "9" + token, 0)]
    assert not any(tokens.is_valid(*case) for case in [*cases, (channel, "", 0), (channel, "²-é", 0)])


def test_the_last_admin_stays(portal):
    portal.accounts.create(SERVER, "admin", "admin", "hash")
    for change in (portal.accounts.delete, lambda *who: portal.accounts.set_role(*who, "host")):
        with pytest.raises(ConflictError, match="last admin"):
            change(SERVER, "admin")


def test_guesses_are_limited_by_pair_by_address_and_by_name_and_only_for_a_while():
    login_limiter = LoginRateLimiter()
    assert sum(login_limiter.attempt("here", "admin", 0) for _ in range(30)) == 5
    assert sum(login_limiter.attempt("here", f"user{number}", 0) for number in range(30)) == 15
    assert sum(login_limiter.attempt(f"place{number}", "admin", 0) for number in range(200)) == 95
    for _ in range(30):
        assert login_limiter.attempt("here", "admin", RATE_LIMIT_SECONDS)
        login_limiter.note_success("here", "admin")
