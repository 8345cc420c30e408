"""Between the store and the channels on air: who gets in, and what the admins' settings do."""

from portal.server.control.portal import Portal
from portal.server.control.public_urls import PublicUrls

__all__ = ["Portal", "PublicUrls"]
