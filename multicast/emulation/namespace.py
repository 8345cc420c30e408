"""A network namespace with no name. It ends with our handle and its processes, and those end with us."""

import ctypes
import os
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import psutil
from pyroute2 import IPRoute

from grencoder import GovemError
from multicast.net import tun

_CLONE_NEWNET = 0x40000000
_THREAD_NAMESPACE = "/proc/thread-self/ns/net"
_libc = ctypes.CDLL(None, use_errno=True)


class Namespace:
    """A Linux network namespace with its loopback up, and the processes that we start in it."""

    def __init__(self) -> None:
        self._processes: list[subprocess.Popen[str]] = []
        with _restoring_namespace():
            if _libc.unshare(_CLONE_NEWNET):
                raise GovemError("cannot make a network namespace: run this as root, or after `unshare -rn`")
            self.fd = os.open(_THREAD_NAMESPACE, os.O_RDONLY)
        with self.netlink() as netlink:
            netlink.link("set", ifname="lo", state="up")

    @contextmanager
    def entered(self) -> Iterator[None]:
        """Sockets and processes that this thread makes meanwhile belong to the namespace."""
        with _restoring_namespace():
            if _libc.setns(self.fd, _CLONE_NEWNET):
                raise OSError(ctypes.get_errno(), "cannot enter a network namespace")
            yield

    @contextmanager
    def netlink(self) -> Iterator[Any]:
        with self.entered(), IPRoute() as netlink:
            yield netlink

    def open_tap(self, name: str) -> int:
        """Make a TAP device: an interface whose frames we read and write, and which goes when the descriptor closes."""
        try:
            with self.entered():
                fd = os.open("/dev/net/tun", os.O_RDWR | os.O_NONBLOCK)
                tun.create_device(fd, name, tun.IFF_TAP)
        except OSError as error:
            raise GovemError(f"cannot make a tap device ({error.strerror}): the lab needs /dev/net/tun") from None
        return fd

    def start(self, *command: object, **options: Any) -> subprocess.Popen[str]:
        """The kernel kills the process if the calling thread ends, even by SIGKILL."""
        words = ["setpriv", "--pdeathsig", "KILL", *map(str, command)]
        with self.entered():
            process = subprocess.Popen(words, stdin=subprocess.DEVNULL, text=True, start_new_session=True, **options)
        self._processes.append(process)
        return process

    def pids(self) -> list[int]:
        """Of all the processes in it, whoever started them."""
        found = []
        for pid in psutil.pids():
            with suppress(OSError):
                if os.path.samestat(os.stat(f"/proc/{pid}/ns/net"), os.fstat(self.fd)):
                    found.append(pid)
        return found

    def close(self) -> None:
        for process in reversed(self._processes):
            with process:
                process.terminate()
                try:
                    process.wait(5)
                except subprocess.TimeoutExpired:
                    process.kill()
        os.close(self.fd)


@contextmanager
def _restoring_namespace() -> Iterator[None]:
    with open(_THREAD_NAMESPACE) as original:
        try:
            yield
        finally:
            _libc.setns(original.fileno(), _CLONE_NEWNET)
