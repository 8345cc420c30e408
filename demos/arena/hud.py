"""The score, the clock, the kill feed, health and the crosshair."""

from ..engine.overlay import Quad, panel, text, text_width
from ..engine.shapes import Color
from .bot import FULL_HEALTH
from .match import TEAM_NAMES, Deathmatch

_WHITE, _SLATE, _GOLD = (1, 1, 1), (0.07, 0.08, 0.12), (1, 0.85, 0.3)
_TEAM_PANELS = ((0.75, 0.1, 0.08), (0.08, 0.28, 0.8))
_TEAM_INKS = ((1, 0.55, 0.48), (0.55, 0.78, 1))
_FEED_SECONDS = 3.5
_MARGIN = 4


def lay_out_hud(match: Deathmatch, width: int, height: int) -> list[Quad]:
    quads = _scoreboard(match, width // 2) + _health(match.player.health, height)
    if width >= 320:
        quads += _kill_feed(match, width)
    if match.winner is not None:
        quads += _notice(f"{TEAM_NAMES[match.winner]} WINS", _TEAM_PANELS[match.winner], width, height)
    elif not match.player.alive:
        quads += _notice("RESPAWNING", _SLATE, width, height)
    else:
        quads += _crosshair(width // 2, height // 2, hit=match.time - match.player_last_hit < 0.15)
    return quads


def _label(left: int, top: int, width: int, words: str, ground: Color, scale: int) -> list[Quad]:
    """White words in the middle of a panel."""
    words_left = left + (width - text_width(words, scale)) // 2
    return panel(left, top, width, 7 * scale + 6, ground) + text(words_left, top + 3, words, _WHITE, scale)


def _scoreboard(match: Deathmatch, center: int) -> list[Quad]:
    minutes, seconds = divmod(int(match.time - match.round_start), 60)
    quads = panel(center - 18, _MARGIN, 36, 20, _SLATE)
    quads += _label(center - 18, _MARGIN + 4, 36, f"{minutes}:{seconds:02}", _SLATE, 1)
    for score, left, color in zip(match.scores, (center - 50, center + 18), _TEAM_PANELS, strict=True):
        quads += _label(left, _MARGIN, 32, str(score), color, 2)
    return quads


def _kill_feed(match: Deathmatch, width: int) -> list[Quad]:
    quads = []
    recent = (kill for kill in match.kills if match.time - kill.time < _FEED_SECONDS)
    for line, (_, killer, victim) in enumerate(recent):
        length = text_width(f"{killer.name} > {victim.name}")
        left, top = width - _MARGIN - 3 - length, _MARGIN + 12 * line
        quads += panel(left - 3, top, length + 6, 11, _SLATE)
        for word, ink in (
            (killer.name, _TEAM_INKS[killer.team]),
            (">", _WHITE),
            (victim.name, _TEAM_INKS[victim.team]),
        ):
            quads += text(left, top + 2, word, ink)
            left += text_width(word + " ") + 1
    return quads


def _health(health: float, height: int) -> list[Quad]:
    share, top = max(0, health) / FULL_HEALTH, height - _MARGIN - 13
    color = (0.35, 0.9, 0.4) if share > 0.35 else (1, 0.3, 0.2)
    quads = panel(_MARGIN, top, 82, 13, _SLATE) + text(_MARGIN + 3, top + 3, f"+{round(100 * share)}", _WHITE)
    return quads + panel(_MARGIN + 29, top + 3, round(50 * share), 7, color)


def _notice(words: str, ground: Color, width: int, height: int) -> list[Quad]:
    length = text_width(words, 2) + 16
    return _label((width - length) // 2, height // 3, length, words, ground, 2)


def _crosshair(x: int, y: int, *, hit: bool) -> list[Quad]:
    arms = ((x - 7, y - 1, 4, 2), (x + 3, y - 1, 4, 2), (x - 1, y - 7, 2, 4), (x - 1, y + 3, 2, 4))
    return [quad for arm in arms for quad in panel(*arm, _GOLD if hit else _WHITE)]
