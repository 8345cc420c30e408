"""WebRTC from a real `govem serve`, played by aiortc: media, the admins' rules, addresses and refusals."""

import re
import secrets
import subprocess
import time
from contextlib import ExitStack, closing
from itertools import pairwise

import av
import numpy as np
import pytest

from multicast.emulation.network import Host
from multicast.webrtc.dtls import DtlsIdentity
from portal.tools.bench.network.webrtc import WebRtcLoadGenerator
from portal.tools.bench.network.whep_client import WhepClient, write_offer
from portal.tools.harness.server import FFMPEG, ServerHarness
from tests.e2e.hosts import run_ip, run_on
from tests.e2e.whep import ADDRESS, IPV6_ADDRESS, OTHER_ADDRESS, Player, candidates, luma_of, request

PUBLIC_ADDRESS = "10.88.0.1"
PORT = 9000


@pytest.fixture(scope="module")
def harness(tmp_path_factory, video_file):
    """Its default route leads to an interface that nothing answers on."""
    options = ["--bind", "::", "--webrtc-port", PORT, "--webrtc-address", PUBLIC_ADDRESS]
    harness = ServerHarness(tmp_path_factory.mktemp("webrtc"), *options, "--ice-server", "turn:ann:secret@10.88.0.2")
    run_ip(
        host_of(harness),
        "link add one type veth peer name two",
        "link set one up",
        "link set two up",
        *(f"address add {address} dev one" for address in (f"{ADDRESS}/24", f"{IPV6_ADDRESS}/64 nodad")),
        "route add default dev one",
    )
    with harness:
        run_ip(host_of(harness), f"address add {OTHER_ADDRESS}/24 dev one")
        go_live(harness, "film", video_file)
        yield harness
    assert "Traceback" not in harness.log.read_text()


@pytest.fixture
def name(harness):
    yield (name := f"c{secrets.token_hex(4)}")
    harness.call("delete_channel", name=name)


@pytest.fixture
def new_player(harness):
    with ExitStack() as stack:
        yield lambda: stack.enter_context(closing(Player(harness.namespace)))


@pytest.fixture
def watch(new_player):
    """Returns a player that has decoded pictures."""

    def watch(path, **options):
        player = new_player()
        response = player.play(path, **options)
        assert response.status == 201, response.body
        player.location = response.headers["Location"]
        player.wait_for_pictures()
        return player

    return watch


@pytest.fixture
def firewall(harness):
    """Takes the body of an nftables table, which lasts for the test."""
    yield lambda chains: nft(harness, f"table inet test {{ {chains} }}")
    nft(harness, "flush ruleset")


@pytest.fixture(scope="module")
def film(video_file):
    """The number of each picture, by its luma."""
    with av.open(video_file) as container:
        return {luma_of(frame): number for number, frame in enumerate(container.decode(video=0))}


def host_of(harness):
    return Host(harness.namespace, ADDRESS)


def nft(harness, command):
    result = run_on(host_of(harness), "nft", command)
    assert result.returncode == 0, result.stderr
    return result.stdout


def go_live(harness, name, video_file, **settings):
    publisher = harness.publish(name, harness.create(name, **settings), video_file)
    harness.wait_for_state(name)
    return publisher


def an_offer():
    return write_offer(secrets.token_hex(4), DtlsIdentity().fingerprint)


def post(harness, path, offer=None, **options):
    return request(harness.namespace, path, offer or an_offer(), **options)


def assert_unbroken(player, film):
    """Each picture is the publisher's to the pixel. Only the jump from the cached GOP to live may leave any out."""
    numbers = [film[picture] for picture in player.pictures]
    assert sum((later - earlier) % len(film) != 1 for earlier, later in pairwise(numbers)) <= 1


def test_pictures_are_the_publishers_and_its_tone_comes_as_opus(watch, film):
    player = watch("/whep/film")
    player.wait_for_pictures(45)
    assert_unbroken(player, film)
    sound = np.concatenate(player.sound[-10:])
    assert "opus/48000" in player.answer
    assert np.abs(np.fft.rfft(sound)).argmax() * 48_000 / len(sound) == pytest.approx(440, abs=10)
    assert np.abs(sound).max() > 1000


def test_all_goes_by_one_port_and_nothing_to_another_host(harness, watch, firewall):
    firewall(
        "chain out { type filter hook output priority 0; ip daddr 224.0.0.0/4 accept;"
        f" ip daddr {PUBLIC_ADDRESS} udp dport {PORT} accept;"  # The players try that candidate too.
        ' oifname != "lo" meta l4proto { udp, tcp } counter comment "away";'
        f' udp sport {PORT} counter accept comment "media"; udp dport {PORT} accept;'
        ' meta l4proto udp counter comment "aside"; };'
    )
    for player in (watch("/whep/film"), watch("/whep/film")):
        assert {port for _, port in candidates(player.answer)} == {PORT}
    counts = {name: int(n) for n, name in re.findall(r'packets (\d+) .*"(\w+)"', nft(harness, "list ruleset"))}
    assert counts.pop("media") > 10
    assert counts == {"away": 0, "aside": 0}


def test_the_answer_names_the_public_address_and_the_turn_server(harness):
    response = post(harness, "/whep/film")
    assert candidates(response.body.decode()) == [(PUBLIC_ADDRESS, PORT), (ADDRESS, PORT)]
    link = '<turn:10.88.0.2>; rel="ice-server"; username="ann"; credential="secret"'
    assert response.headers["Link"] == link
    assert request(harness.namespace, "/whep/film", method="OPTIONS").headers["Link"] == link
    assert response.headers["Access-Control-Allow-Origin"] == "*"


def test_it_plays_over_ipv6(watch, firewall):
    firewall(f"chain in {{ type filter hook input priority 0; meta nfproto ipv4 udp dport {PORT} drop; }};")
    assert (IPV6_ADDRESS, PORT) in candidates(watch("/whep/film", host=IPV6_ADDRESS).answer)


def test_a_session_outlives_a_nat_that_changes_its_port(watch, firewall):
    player = watch("/whep/film")
    ports = {int(port) for port in re.findall(r"a=candidate:\S+ 1 udp \d+ 10\.\S+ (\d+)", player.offer)}
    mapping = list(enumerate(ports, 2000))
    outward = "".join(f"udp sport {old} udp sport set {new};" for new, old in mapping)
    inward = "".join(f"udp dport {old} drop; udp dport {new} udp dport set {old} accept;" for new, old in mapping)
    firewall(
        f"chain out {{ type filter hook output priority 0; {outward} }};"
        f"chain in {{ type filter hook input priority 0; {inward} }};"
    )
    player.wait_for_pictures(45)
    assert not player.has_ended


def test_admins_see_loss_and_round_trip_and_a_delete_ends_the_session(harness, name, video_file, watch, firewall):
    def lossy_observers():
        return [observer for observer in harness.call("list_observers", name=name) if observer["loss"]]

    go_live(harness, name, video_file)
    player = watch(f"/whep/{name}")
    firewall(f"chain in {{ type filter hook input priority 0; udp sport {PORT} numgen inc mod 10 0 drop; }};")
    (observer,) = harness.wait_for(lossy_observers, "loss to be reported")
    assert (observer["transport"], observer["address"]) == ("webrtc", ADDRESS)
    assert 0 < observer["loss"] < 0.3
    assert 0 <= observer["rtt"] < 2
    assert request(harness.namespace, f"/whep/{name}/{observer['id']}", method="DELETE").status == 404
    assert request(harness.namespace, player.location, method="DELETE").status == 200
    harness.wait_for(lambda: not harness.call("list_observers", name=name), "the observer to go")


def test_a_private_channel_takes_a_token_until_it_expires_or_is_revoked(harness, name, video_file, watch):
    def new_token(**options):
        return harness.call("create_watch_token", options, name=name)["token"]

    go_live(harness, name, video_file)
    stranger = watch(f"/whep/{name}")
    harness.call("edit_channel", {"private": True}, name=name)
    token = new_token()
    for refused in (post(harness, f"/whep/{name}"), post(harness, f"/whep/{name}", Authorization="Bearer wrong")):
        assert (refused.status, refused.headers["Link"]) == (403, None)
    assert request(harness.namespace, f"/whep/{name}", method="OPTIONS").headers["Link"] is None
    brief = watch(f"/whep/{name}?token={new_token(seconds=5)}")
    holders = [watch(f"/whep/{name}?token={token}"), watch(f"/whep/{name}", Authorization=f"Bearer {token}")]
    stranger.wait_for_end()
    brief.wait_for_end()
    assert not any(holder.has_ended for holder in holders)
    harness.call("revoke_watch_tokens", name=name)
    for holder in holders:
        holder.wait_for_end()
    assert post(harness, f"/whep/{name}?token={token}").status == 403


def test_the_audience_limit_a_drop_and_stop_are_obeyed(harness, name, video_file, watch):
    go_live(harness, name, video_file, audience_limit=1)
    player = watch(f"/whep/{name}")
    full = post(harness, f"/whep/{name}", source=OTHER_ADDRESS)
    assert (full.status, b"is full" in full.body) == (429, True)
    (observer,) = harness.wait_for(lambda: harness.call("list_observers", name=name), "the observer")
    harness.call("drop_observer", name=name, observer=observer["id"])
    player.wait_for_end()
    dropped = post(harness, f"/whep/{name}")
    assert (dropped.status, b"dropped you" in dropped.body) == (429, True)
    other = watch(f"/whep/{name}", source=OTHER_ADDRESS)
    harness.call("edit_channel", {"stopped": True}, name=name)
    other.wait_for_end()
    assert post(harness, f"/whep/{name}", source=OTHER_ADDRESS).status == 404


def test_nothing_plays_before_the_delay(harness, name, video_file, watch):
    publisher = harness.publish(name, harness.create(name, delay=300), video_file)
    started = time.monotonic()
    harness.wait_for_state(name, "starting")
    time.sleep(3)
    assert post(harness, f"/whep/{name}").status == 404
    publisher.kill()
    harness.call("edit_channel", {"delay": time.monotonic() - started + 0.5}, name=name)
    harness.wait_for_state(name)
    watch(f"/whep/{name}")


@pytest.mark.parametrize(
    ("encoding", "phrase"), [("libx264 -bf 2 -x264-params b-adapt=0", b"B pictures"), ("h263p", b"needs H.264")]
)
def test_a_channel_that_webrtc_cannot_carry_says_why(harness, name, tmp_path, encoding, phrase):
    source = f"-f lavfi -i testsrc2=s=176x144:r=30 -t 1 -g 15 -c:v {encoding}"
    subprocess.run([*FFMPEG, *source.split(), tmp_path / "film.mkv"], check=True)
    go_live(harness, name, tmp_path / "film.mkv")
    harness.wait_for(lambda: harness.fetch(f"/thumbnails/{name}.webp").status == 200, "pictures")
    time.sleep(0.5)
    refusal = post(harness, f"/whep/{name}")
    assert (refusal.status, phrase in refusal.body) == (406, True)


def test_bad_offers_and_a_flood_are_refused_and_disturb_nobody(harness, watch, film):
    player, offer = watch("/whep/film"), an_offer()
    for body, status, phrase in [
        (b"\xff\0<script>", 400, b"v=0"),
        (offer[:60], 400, b"media sections"),
        (offer.replace("a=fingerprint", "a=x"), 400, b"a=fingerprint"),
        (offer.replace("a=ice-ufrag:", "a=ice-ufrag:<"), 400, b"a=ice-ufrag"),
        (offer + "a=x\r\n" * 7000, 400, b"32 KiB"),
        (offer.replace("H264", "VP10"), 406, b"vp10"),
        (offer.replace("recvonly", "sendonly"), 406, b"receives no video"),
    ]:
        refusal = post(harness, "/whep/film", body, source=OTHER_ADDRESS)
        assert (refusal.status, phrase in refusal.body) == (status, True), refusal.body
    assert post(harness, "/whep/film", Content_Type="text/plain").status == 415
    assert post(harness, "/whep/film?rendition=7").status == 406
    assert post(harness, "/whep/nowhere").status == 404

    flood = [post(harness, "/whep/film", source=OTHER_ADDRESS) for _ in range(100)]
    refusals = [response for response in flood if response.status != 201]
    assert {(refusal.status, refusal.headers["Retry-After"]) for refusal in refusals} == {(429, "5")}
    assert b"your address" in refusals[-1].body
    watch("/whep/film")
    player.wait_for_pictures()
    assert_unbroken(player, film)


def test_the_load_generators_players_get_pictures_and_time_them(harness):
    load = WebRtcLoadGenerator()
    with ExitStack() as stack:
        for _ in range(3):
            with harness.namespace.entered():
                load.clients.append(WhepClient((ADDRESS, 8080), "film", DtlsIdentity()))
            stack.enter_context(closing(load.clients[-1])).connect()
        harness.wait_for(lambda: load.run(0.5) or min(len(client.delays) for client in load.clients) > 45, "pictures")
    for client in load.clients:
        assert client.lost < client.packets / 4, "only a full socket buffer loses any here"
        assert abs(np.median(client.delays)) < 5
