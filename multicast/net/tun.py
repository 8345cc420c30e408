"""Linux's TUN and TAP devices: interfaces whose IP packets or Ethernet frames a program reads and writes."""

import fcntl
import struct

IFF_TUN, IFF_TAP = 0x0001, 0x0002  # linux/if_tun.h
_TUNSETIFF, _IFF_NO_PI = 0x400454CA, 0x1000


def create_device(fd: int, name: str, kind: int) -> str:
    """Give a descriptor of /dev/net/tun its device. Return the name, in which the kernel has filled in any `%d`."""
    reply = fcntl.ioctl(fd, _TUNSETIFF, struct.pack("16sH22x", name.encode(), kind | _IFF_NO_PI))
    return reply[:16].rstrip(b"\0").decode()
