"""HTTP: pages, the API, media and metrics."""

from portal.server.web.site import create_site

__all__ = ["create_site"]
