"""The rules: shots, kills, respawns and the score. It moves in fixed ticks and knows no GL."""

import cmath
import math
from collections import deque
from dataclasses import dataclass
from random import Random
from typing import Literal, NamedTuple

import numpy as np

from ..engine.shapes import Triple
from .bot import CHEST, EYE, FULL_HEALTH, TALL, TICK, Bot
from .controller import BOLT_SPEED, BotController
from .game_map import RED_SPAWNS
from .materials import TEAM_LIGHTS
from .navigation import FlowField
from .particles import Particles
from .terrain import Terrain

TEAM_NAMES = ("RED", "BLUE")
WINNING_SCORE = 40
RESPAWN_SECONDS = 2.0
_VICTORY_SECONDS = 4.0
_ROSTERS = (("EMBER", "RUST", "FLINT", "BLAZE", "CORAL"), ("FROST", "TIDE", "SLATE", "STORM", "WAVE"))
_PLAYER = "TIDE"
_CAPTAINS = (_PLAYER, "RUST")
"""The player is tougher than the rest, or observers would see little but respawns. One opponent evens it out."""
_DAMAGE, _DAMAGE_TO_CAPTAINS = 17, 4
_HIT_RADIUS = 0.5
_BOLT_RANGE = 45.0


class KillEvent(NamedTuple):
    """An entry of the kill feed."""

    time: float
    killer: Bot
    victim: Bot


class MatchEvent(NamedTuple):
    """Something that happened in a tick, and can be heard."""

    kind: Literal["shot", "impact", "hit", "kill", "spawn", "step", "victory"]
    place: complex
    team: int


@dataclass
class Bolt:
    """A projectile, which flies in a straight line."""

    shooter: Bot
    birth: float
    origin: complex
    height: float
    velocity: complex
    climb: float
    death: float
    """When it meets a wall or a bot."""

    def at(self, time: float) -> Triple:
        age = max(0, time - self.birth)
        place = self.origin + self.velocity * age
        return place.real, place.imag, self.height + self.climb * age


class Deathmatch:
    """The simulation of a team deathmatch, round after round."""

    def __init__(self, terrain: Terrain, seed: int) -> None:
        self.terrain = terrain
        self.particles = Particles(np.random.default_rng(seed))
        self.bolts: list[Bolt] = []
        self.kills: deque[KillEvent] = deque(maxlen=3)
        self.events: list[MatchEvent] = []
        """Those of the latest tick."""
        self.scores = [0, 0]
        self.round_start = 0.0
        self.winner: int | None = None
        self.player_last_hit = -math.inf
        self._ticks = 0
        self._round_end = math.inf
        self._rng = Random(seed)
        self._flow_field = FlowField(terrain)
        self._controllers = [self._spawn(name, team) for team, roster in enumerate(_ROSTERS) for name in roster]

    @property
    def time(self) -> float:
        return self._ticks * TICK

    @property
    def bots(self) -> list[Bot]:
        return [controller.bot for controller in self._controllers]

    @property
    def player(self) -> Bot:
        return next(bot for bot in self.bots if bot.name == _PLAYER)

    def tick(self) -> None:
        self._ticks += 1
        self.events = []
        bots = self.bots
        for index, controller in enumerate(self._controllers):
            bot = controller.bot
            if bot.alive:
                bot.health = min(FULL_HEALTH, bot.health + 4 * TICK)
                steps = bot.steps
                if controller.act(bots) and self.winner is None:
                    self._fire(bot)
                if bot.steps > steps and bot.feet == self.terrain.footing(bot.place):
                    self.events.append(MatchEvent("step", bot.place, bot.team))
            elif bot.fallen < RESPAWN_SECONDS:
                bot.fallen += TICK
                bot.move(0, self.terrain)
            else:
                self._controllers[index] = self._spawn(bot.name, bot.team)
        self.bolts = [bolt for bolt in self.bolts if bolt.death > self.time - TICK]
        for bolt in self.bolts:
            self._fly(bolt, bots)
        if self.time >= self._round_end:
            self.scores, self.winner, self.round_start, self._round_end = [0, 0], None, self.time, math.inf

    def _spawn(self, name: str, team: int) -> BotController:
        place = RED_SPAWNS[_ROSTERS[team].index(name)] * (-1 if team else 1)
        self.particles.arrival(self.time, (place.real, place.imag, 0.3), TEAM_LIGHTS[team])
        self.events.append(MatchEvent("spawn", place, team))
        return BotController(Bot(name, team, place, cmath.phase(-place)), self.terrain, self._flow_field, self._rng)

    def _fire(self, bot: Bot) -> None:
        """Shoot from the muzzle, below and right of the eye, so that the bolt crosses the line of sight."""
        ahead = cmath.rect(1, bot.yaw)
        muzzle, height = bot.place + ahead * (0.9 - 0.2j), bot.feet + EYE - 0.2 + 0.9 * math.sin(bot.pitch)
        yaw, pitch = bot.yaw + self._rng.gauss(0.015, 0.03), bot.pitch + self._rng.gauss(0.015, 0.02)
        velocity, climb = cmath.rect(BOLT_SPEED * math.cos(pitch), yaw), BOLT_SPEED * math.sin(pitch)
        flight = _BOLT_RANGE / BOLT_SPEED
        flight *= self.terrain.clear_share(muzzle, height, muzzle + velocity * flight, height + climb * flight)
        self.bolts.append(Bolt(bot, self.time, muzzle, height, velocity, climb, self.time + flight))
        self.events.append(MatchEvent("shot", muzzle, bot.team))
        bot.recoil = 1
        bot.pitch += 0.012
        if bot.name != _PLAYER:
            self.particles.muzzle_flash(self.time, (muzzle.real, muzzle.imag, height), TEAM_LIGHTS[bot.team])

    def _fly(self, bolt: Bolt, bots: list[Bot]) -> None:
        """Settle what the bolt meets between this tick and the next."""
        if bolt.death < self.time:
            return
        for bot in bots:
            if bot.alive and bot.team != bolt.shooter.team:
                # The bot's place in the bolt's own terms: seconds along its path, and seconds to the side.
                passing = (bot.place - bolt.origin) / bolt.velocity
                time = bolt.birth + passing.real
                if (
                    self.time - TICK / 2 <= time < min(self.time + TICK, bolt.death)
                    and abs(passing.imag * bolt.velocity) < _HIT_RADIUS
                    and 0 < bolt.at(time)[2] - bot.feet < TALL
                ):
                    bolt.death = time
                    self._hit(bot, bolt)
                    return
        if bolt.death < self.time + TICK:
            spot = bolt.at(bolt.death)
            self.particles.impact(bolt.death, spot, TEAM_LIGHTS[bolt.shooter.team])
            self.events.append(MatchEvent("impact", complex(spot[0], spot[1]), bolt.shooter.team))

    def _hit(self, victim: Bot, bolt: Bolt) -> None:
        shooter = bolt.shooter
        victim.health -= _DAMAGE_TO_CAPTAINS if victim.name in _CAPTAINS else _DAMAGE
        victim.hurt = 1
        self.events.append(MatchEvent("hit" if victim.alive else "kill", victim.place, victim.team))
        victim.velocity += bolt.velocity * 0.06
        if shooter.name == _PLAYER:
            self.player_last_hit = self.time
        if victim.name != _PLAYER:
            self.particles.impact(self.time, bolt.at(bolt.death - 0.01), TEAM_LIGHTS[shooter.team])
        if not victim.alive:
            self._score(shooter, victim)

    def _score(self, killer: Bot, victim: Bot) -> None:
        chest = (victim.place.real, victim.place.imag, victim.feet + CHEST)
        self.particles.explosion(self.time, chest, TEAM_LIGHTS[victim.team])
        victim.climb = 3
        self.kills.append(KillEvent(self.time, killer, victim))
        if self.winner is None:
            self.scores[killer.team] += 1
            if self.scores[killer.team] == WINNING_SCORE:
                self.winner, self._round_end = killer.team, self.time + _VICTORY_SECONDS
                self.events.append(MatchEvent("victory", killer.place, killer.team))
