"""The AI of a bot: where to run, whom to fight and when to fire."""

import cmath
from random import Random

from .bot import CHEST, EYE, RUN, TICK, Bot
from .game_map import WAYPOINTS
from .navigation import FlowField
from .terrain import Terrain

BOLT_SPEED = 30.0
_RANGE = 16.0
"""Farther enemies are run at, not shot at."""


class BotController:
    """The AI that steers and aims one bot."""

    def __init__(self, bot: Bot, terrain: Terrain, flow_field: FlowField, rng: Random) -> None:
        self.bot = bot
        self._terrain, self._flow_field, self._rng = terrain, flow_field, rng
        self._target: Bot | None = None
        self._waypoint = bot.place
        self._gaze = cmath.rect(1, bot.yaw)
        self._glance = self._dodge = 0.0
        self._until_thought = self._until_new_waypoint = self._until_shot = 0.0

    def act(self, bots: list[Bot]) -> bool:
        """Run and aim for one tick. Returns whether it pulls the trigger."""
        self._until_thought -= TICK
        self._until_new_waypoint -= TICK
        self._until_shot -= TICK
        if self._until_thought <= 0:
            self._think([other for other in bots if other.alive and other.team != self.bot.team])
        way = self._flow_field.direction(self.bot.place, self._waypoint)
        separation = sum(self._separation(other) for other in bots if other is not self.bot and other.alive)
        if self._target is None:
            self._gaze += (way - self._gaze) * 0.2
            self.bot.turn(self._gaze * cmath.rect(1, self._glance), 0, urgency=7)
            self.bot.move(RUN * way + separation, self._terrain)
            return False
        return self._fight(self._target, RUN * 0.6 * way + separation)

    def _fight(self, target: Bot, drift: complex) -> bool:
        bot = self.bot
        line = target.place - bot.place
        lead = 0.7 * target.velocity * abs(line) / BOLT_SPEED
        error = bot.turn(line + lead, target.feet + CHEST - bot.feet - EYE, urgency=12)
        self._gaze = line / (abs(line) or 1)
        bot.move(drift + RUN * 0.45 * self._dodge * 1j * self._gaze, self._terrain)
        if not target.alive or error > 0.12 or self._until_shot > 0:
            return False
        self._until_shot = self._rng.choice((0.16, 0.16, 0.16, 0.7))
        return True

    def _think(self, enemies: list[Bot]) -> None:
        bot, rng = self.bot, self._rng
        self._until_thought = rng.uniform(0.25, 0.55)
        enemies.sort(key=lambda enemy: abs(enemy.place - bot.place) * (0.5 if enemy is self._target else 1))
        self._target = next((enemy for enemy in enemies if self._can_hit(enemy)), None)
        self._glance = rng.uniform(-0.9, 0.9) if rng.random() < 0.2 else 0
        if rng.random() < 0.45:
            self._dodge = rng.choice((-1, 1))
        if self._target and rng.random() < 0.06:
            bot.jump(self._terrain)
        if self._until_new_waypoint <= 0 or abs(self._waypoint - bot.place) < 2:
            self._until_new_waypoint = rng.uniform(4, 7)
            nearest_enemy = enemies[0].place if enemies else 0
            waypoints = (waypoint for waypoint in WAYPOINTS if abs(waypoint - bot.place) > 4)
            self._waypoint = min(waypoints, key=lambda waypoint: abs(waypoint - nearest_enemy) + rng.uniform(0, 16))

    def _can_hit(self, enemy: Bot) -> bool:
        bot = self.bot
        if abs(enemy.place - bot.place) > _RANGE:
            return False
        return self._terrain.clear_share(bot.place, bot.feet + EYE, enemy.place, enemy.feet + CHEST) == 1

    def _separation(self, other: Bot) -> complex:
        """Friends keep out of each other's view, and enemies keep their distance."""
        away = self.bot.place - other.place
        room = 2.6 if other.team == self.bot.team else 4.5
        return 2 * RUN * away / abs(away) * (1 - abs(away) / room) if 0 < abs(away) < room else 0
