"""The pages of hosts and admins. They only show: each form calls the API."""

import time
from collections.abc import Callable
from functools import wraps

from klein import Klein
from werkzeug.routing import RequestRedirect

from portal.server.api import Call, channels, games, live, sessions, users
from portal.server.control import Portal, tokens
from portal.server.store import Role
from portal.server.web.callers import anonymous_call, call_of
from portal.server.web.rendering import page
from portal.server.web.requests import Request, argument, number

_PREVIEW_SECONDS = 3600
_AUDIT_PAGE = 50

Values = dict[str, object]


class _SeeOther(RequestRedirect):
    """A redirect with HTTP status 303."""

    code = 303


def add_routes(app: Klein, portal: Portal) -> None:
    def signed_in(path: str, template: str, role: Role) -> Callable[[Callable[..., Values]], object]:
        def register(values: Callable[..., Values]) -> object:
            @app.route(path, methods=["GET"])
            @wraps(values)
            def route(request: Request, **fields: str) -> bytes:
                if (call := call_of(request, portal)).actor.role == "nobody":
                    raise _SeeOther("/login")
                call.require(role)
                return page(request, template, me=sessions.get_session(call), **values(call, request, **fields))

            return route

        return register

    @app.route("/login", methods=["GET"])
    def login(request: Request) -> bytes:
        return page(request, "login.html", has_accounts=bool(portal.folder), needs_setup=not portal.accounts.admins())

    @app.route("/setup", methods=["GET"])
    def setup(request: Request) -> bytes:
        sessions.check_setup_token(anonymous_call(request, portal), token := argument(request, "token") or "")
        return page(
            request, "welcome.html", token=token, invited=None, min_password_length=users.MIN_PASSWORD_CHARACTERS
        )

    @app.route("/welcome", methods=["GET"])
    def welcome(request: Request) -> bytes:
        invited = sessions.invited(anonymous_call(request, portal), token := argument(request, "token") or "")
        return page(
            request,
            "welcome.html",
            token=token,
            invited=invited.name,
            min_password_length=users.MIN_PASSWORD_CHARACTERS,
        )

    @signed_in("/admin", "admin/channels.html", "host")
    def channels_page(call: Call, request: Request) -> Values:
        words = (argument(request, "q") or "")[:200]
        return {
            "channels": [
                channel for channel in channels.list_channels(call, channels.SearchQuery(q=words)) if channel.settings
            ],
            "q": words,
        }

    @signed_in("/admin/channels/<name>", "admin/channel.html", "host")
    def channel_page(call: Call, request: Request, name: str) -> Values:
        stored = portal.channels[name]
        token_query = channels.WatchTokenQuery()
        token = tokens.sign(stored, int(time.time()) + _PREVIEW_SECONDS)
        return {
            "games": games.list_games(call, name),
            "channel": channels.get_channel(call, name, token_query),
            "recordings": channels.list_recordings(call, name, token_query),
            "hosts": [
                user.name for user in portal.accounts.all() if user.role == "host" or user.name in stored.settings.hosts
            ],
            "query": f"?token={token}" if stored.settings.private else "",
        }

    @signed_in("/admin/users", "admin/users.html", "admin")
    def users_page(call: Call, request: Request) -> Values:
        return {"users": users.list_users(call)}

    @signed_in("/admin/audit", "admin/audit.html", "admin")
    def audit_page(call: Call, request: Request) -> Values:
        entries = live.read_audit_log(call, live.AuditQuery(limit=_AUDIT_PAGE, before=number(request, "before")))
        return {"entries": entries, "has_more": len(entries) == _AUDIT_PAGE}

    @signed_in("/admin/account", "admin/account.html", "host")
    def account_page(call: Call, request: Request) -> Values:
        return {
            "tokens": users.list_api_tokens(call, call.actor.name),
            "min_password_length": users.MIN_PASSWORD_CHARACTERS,
        }
