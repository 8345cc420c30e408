"""A server's certificate, for HTTPS and RTSPS."""

from pathlib import Path
from typing import Any, cast

from OpenSSL import SSL
from twisted.protocols.tls import TLSMemoryBIOFactory

from grencoder import GovemError


class Certificate:
    """A TLS certificate with its private key. `chain` and `key` are PEM files, and may be the same one."""

    def __init__(self, chain: Path, key: Path) -> None:
        self._context = SSL.Context(SSL.TLS_SERVER_METHOD)
        self._context.set_min_proto_version(SSL.TLS1_2_VERSION)
        self._context.set_cipher_list(b"ECDHE+AESGCM:ECDHE+CHACHA20")
        try:
            self._context.use_certificate_chain_file(bytes(chain))
            self._context.use_privatekey_file(bytes(key))
            self._context.check_privatekey()
        except SSL.Error as error:
            raise GovemError(
                f"cannot use the certificate {chain} with the key {key} ({error.args[0][0][2] or 'unreadable'}): "
                "give PEM files that belong together, and that this user may read"
            ) from None

    def getContext(self) -> SSL.Context:
        return self._context

    def wrap(self, factory: Any) -> Any:
        return TLSMemoryBIOFactory(cast(Any, self), False, factory)
