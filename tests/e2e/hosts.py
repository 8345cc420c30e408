"""Conveniences over `multicast.emulation`, for tests whose packets must not leave the machine. They need root."""

import os
import signal
import subprocess
from contextlib import closing, contextmanager, suppress

from multicast.emulation.namespace import Namespace
from multicast.emulation.network import INTERFACE, Host, Network
from portal.tools.harness.process import wait_until

_PATH = os.pathsep.join([os.environ["PATH"], "/usr/sbin", "/sbin"])


@contextmanager
def loopback_host():
    """A host with nothing but loopback. At the end all its processes are killed, whoever started them."""
    with closing(Namespace()) as namespace:
        host = Host(namespace, "127.0.0.1")
        try:
            yield host
        finally:
            _kill_all(host)


@contextmanager
def lan():
    """Yield a function that adds a host to a switch that floods multicast. Its only way out is the default route."""
    hosts = []

    def add_host():
        host = network.add_host()
        hosts.append(host)
        run_ip(host, "route delete 224.0.0.0/4", f"route add default dev {INTERFACE}")
        wait_until(lambda: _ports_are_up(network), timeout=30)
        return host

    with Network(snooping=False) as network:
        try:
            yield add_host
        finally:
            for host in hosts:
                _kill_all(host)


def start_on(host, *command, env=None, **options):
    """Start a command, in a process group of its own and with its output piped as text."""
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **options}
    environment = {**(os.environ if env is None else env), "PATH": _PATH}
    return host.namespace.start(*command, env=environment, **options)


def run_on(host, *command, timeout=200, **options):
    process = start_on(host, *command, **options)
    stdout, stderr = process.communicate(timeout=timeout)
    return subprocess.CompletedProcess(command, process.returncode, stdout, stderr)


def allow_webrtc(host):
    """Chromium gathers no ICE candidates without a default route. This one leads nowhere."""
    run_ip(
        host,
        "link add stub type veth",
        "address add 10.9.0.1/24 dev stub",
        "link set veth0 up",
        "link set stub up",
        "route add default dev stub",
    )


def run_ip(host, *commands):
    for command in commands:
        result = run_on(host, "ip", *command.split())
        assert result.returncode == 0, f"ip {command}: {result.stderr}"


def has_joined(host, group):
    return group in run_on(host, "ip", "maddress").stdout.split()


def _ports_are_up(network):
    """The bridge forwards only once the kernel has noticed a port's carrier, which can take a second."""
    with network.switch.netlink() as netlink:
        return all(link.get("IFLA_OPERSTATE") == "UP" for link in netlink.get_links() if link.get("IFLA_MASTER"))


def _kill_all(host):
    for pid in host.namespace.pids():
        with suppress(ProcessLookupError):
            os.kill(pid, signal.SIGKILL)
