"""`govem doctor`, on a healthy machine and on ones with faults."""

import os
import re
import sys

import pytest

from grencoder import GovemError
from portal.tools.doctor import webrtc
from portal.tools.harness.process import GOVEM
from tests.e2e.hosts import run_ip, run_on, start_on


def doctor(host, *options, **environment):
    """The verdict and detail of each check. Every run also tests that the status agrees with them."""
    result = run_on(host, *GOVEM, "doctor", "--codec", "x264", *options, env={**os.environ, **environment})
    lines = [re.fullmatch(r"(\S+) +(ok|FAILED|not tried) +(.+)", line) for line in result.stdout.splitlines()]
    findings = {line[1]: (line[2], line[3]) for line in lines}
    failed = [name for name, (verdict, _) in findings.items() if verdict == "FAILED"]
    assert result.returncode == bool(failed)
    complaints = re.sub("govem: compiling kernels.*\n", "", result.stderr)  # It comes with the first run on a machine.
    assert complaints == (f"govem: failed: {', '.join(failed)}; each line above names its fix\n" if failed else "")
    return findings


def verdicts(findings):
    return {name: verdict for name, (verdict, _) in findings.items() if verdict != "ok"}


def test_a_healthy_machine_passes(host):
    findings = doctor(host)
    assert list(findings) == ["GL", "PyOpenGL", "capture", "interface", "ports", "multicast", "WebRTC", "x264"]
    assert verdicts(findings) == {}
    assert "OpenGL ES 3" in findings["GL"][1]
    assert "cannot be seen from here" in findings["WebRTC"][1]
    assert not host.namespace.pids()
    assert "govem" not in run_on(host, "ip", "link").stdout


def test_each_fault_is_told_once_with_its_fix(host):
    run_ip(host, "link add one type veth peer name two", "link set one up multicast off", "link set two up")
    no_driver = {"__EGL_VENDOR_LIBRARY_FILENAMES": "/nonexistent.json", "PYOPENGL_USE_ACCELERATE": "0"}
    findings = doctor(host, "--interface", "one", **no_driver)
    assert verdicts(findings) == {
        **dict.fromkeys(("GL", "PyOpenGL", "interface"), "FAILED"),
        **dict.fromkeys(("capture", "ports", "multicast"), "not tried"),
    }
    assert "install libegl-mesa0" in findings["GL"][1]
    assert "unaccelerated" in findings["PyOpenGL"][1]
    assert "ip link set one multicast on" in findings["interface"][1]


def test_a_port_in_use_and_a_crashing_driver_are_found(host, tmp_path):
    (tmp_path / "OpenGL.py").write_text("import os; os.kill(os.getpid(), 9)")
    holder = "import socket, time; s = socket.socket(type=2); s.bind(('', 5004)); print(flush=True); time.sleep(200)"
    start_on(host, sys.executable, "-c", holder).stdout.readline()
    findings = doctor(host, "--port", "5004", "--webrtc-port", "5004", PYTHONPATH=str(tmp_path))
    assert "mend the GL driver" in findings["GL"][1]
    assert findings["ports"] == (
        "FAILED",
        "UDP port 5004 is in use by another program: stop it, or give another --port",
    )
    assert findings["x264"][0] == "ok"
    assert re.match(r"UDP 5004 is in use by python\S*, process \d+, .* another --webrtc-port", findings["WebRTC"][1])


def test_a_firewall_that_drops_multicast_is_found(host):
    rules = "table ip test { chain in { type filter hook input priority 0; ip daddr 224.0.0.0/4 drop; }; }"
    assert run_on(host, "nft", rules).returncode == 0
    findings = doctor(host)
    assert verdicts(findings) == {"multicast": "FAILED"}
    assert "firewall" in findings["multicast"][1]


def test_a_firewall_that_passes_only_loopback_blocks_webrtc_until_the_port_is_opened(host):
    def check(command):
        assert run_on(host, "nft", command).returncode == 0
        with host.namespace.entered():
            return webrtc.check_port(None)

    with pytest.raises(GovemError, match=r"drops UDP to port 8080, so browsers .* HLS.* `ufw allow 8080/udp`"):
        check("table ip test { chain in { type filter hook input priority 0; policy drop; iif lo accept; }; }")
    assert "passes it both ways" in check("add rule ip test in udp dport 8080 accept")
    with pytest.raises(GovemError, match="drops UDP from port 8080"):
        check("table ip test { chain out { type filter hook output priority 0; udp sport 8080 drop; }; }")


def test_without_root_it_says_what_it_could_not_try(host):
    code = "from portal.tools.doctor.webrtc import check_port; print(check_port(None))"
    result = run_on(host, "setpriv", "--bounding-set", "-net_admin", sys.executable, "-c", code)
    assert "only root can try the firewall" in result.stdout, result.stderr


def test_a_running_server_is_no_fault(host, tmp_path):
    start_on(host, *GOVEM, "serve", "--data", tmp_path).stdout.readline()
    code = "from portal.tools.doctor.webrtc import check_port; print(check_port(8080))"
    assert "is held by govem" in run_on(host, sys.executable, "-c", code).stdout


def test_a_real_interface_passes(host):
    run_ip(
        host,
        "link add one type veth peer name two",
        "link set one up",
        "link set two up",
        "address add 10.9.0.1/24 dev one",
    )
    findings = doctor(host, "--interface", "one", "--group", "239.1.2.3", "--port", "6000")
    assert findings["multicast"] == ("ok", "a packet to 239.1.2.3:6000 was heard on one")
