"""Pathfinding: the way to each waypoint from every square metre of the map."""

import math
from collections import deque

from .game_map import HALF_LENGTH, HALF_WIDTH, WAYPOINTS
from .terrain import STEP, Terrain

_STRAIGHT = (1, 1j, -1, -1j)
_DIAGONAL = (1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j)


class FlowField:
    """A flow field for each waypoint, found by breadth-first search over a grid of one metre."""

    def __init__(self, terrain: Terrain) -> None:
        squares = [
            complex(x + 0.5, y + 0.5) for x in range(-HALF_LENGTH, HALF_LENGTH) for y in range(-HALF_WIDTH, HALF_WIDTH)
        ]
        entrances: dict[complex, list[complex]] = {square: [] for square in squares}
        for step in _STRAIGHT + _DIAGONAL:
            for square in squares:
                if square + step in entrances and _is_walkable(terrain, square, step):
                    entrances[square + step].append(square)
        self._next = {waypoint: _search_back(waypoint, entrances) for waypoint in WAYPOINTS}

    def direction(self, place: complex, waypoint: complex) -> complex:
        """A unit step along the way."""
        square = complex(math.floor(place.real) + 0.5, math.floor(place.imag) + 0.5)
        way = self._next[waypoint].get(square, waypoint) - place
        return way / (abs(way) or 1)


def _is_walkable(terrain: Terrain, square: complex, step: complex) -> bool:
    """Bots drop off ledges but cannot climb them, and do not cut corners."""
    feet = terrain.footing(square)
    corners = (step.real, 1j * step.imag) if step in _DIAGONAL else ()
    is_flat = all(abs(terrain.footing(square + corner) - feet) <= STEP for corner in corners)
    return is_flat and terrain.admits(square + step, feet)


def _search_back(waypoint: complex, entrances: dict[complex, list[complex]]) -> dict[complex, complex]:
    """Breadth first from the waypoint: each square's next square."""
    onwards, frontier = {waypoint: waypoint}, deque([waypoint])
    while frontier:
        square = frontier.popleft()
        for entrance in entrances[square]:
            if entrance not in onwards:
                onwards[entrance] = square
                frontier.append(entrance)
    return onwards
