"""Templates. Everything that they print is escaped."""

import time

import segno
from jinja2 import Environment, PackageLoader
from markupsafe import Markup

from portal.server.web.requests import Request, answer


def _clock(seconds: float) -> str:
    return time.strftime("%-H:%M:%S" if seconds >= 3600 else "%-M:%S", time.gmtime(round(seconds)))


def _qr_code(url: str) -> Markup:
    """Nothing, if the URL is too long for one."""
    try:
        code = segno.make_qr(url, error="l")
    except ValueError:
        return Markup()
    return Markup(code.svg_inline(border=3, light="#fff", omitsize=True, svgclass="qr", lineclass=None))


_templates = Environment(
    loader=PackageLoader("portal.server.web"), autoescape=True, trim_blocks=True, lstrip_blocks=True
)
_templates.filters |= {"clock": _clock, "qr_code": _qr_code}


def page(request: Request, template: str, cache: str = "no-store", /, **values: object) -> bytes:
    return answer(request, "text/html; charset=utf-8", _templates.get_template(template).render(values).encode(), cache)
