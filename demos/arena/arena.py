"""Joins the match to its rendering: blends poses between ticks, and puts the camera in the player's head."""

import math

import numpy as np

from ..engine.matrices import Matrix, X, facing, perspective, rotation, translation, view_from
from ..engine.overlay import Overlay
from ..engine.window import OffscreenWindow
from ..game import Game
from .bot import EYE, TICK, Bot, BotPose
from .game_map import build_map
from .hud import lay_out_hud
from .match import Deathmatch
from .materials import TEAM_LIGHTS
from .renderer import TEXTURE_UNITS, Renderer, world_sprites
from .sounds import ArenaSounds
from .terrain import Terrain

_HEAD_START = 1.5
"""Seconds of the match that pass before the first frame, while the teams leave their gates."""
_MAX_SOUND_AGE = 0.25
"""Seconds. What happened longer before a frame is not heard, or it would all sound at once."""
_GUN_SCALE = np.diag([0.55, 0.55, 0.55, 1])
"""Shrunk towards the eye, the gun looks the same and seldom pokes into a wall."""


class Arena(Game):
    """The first-person shooter: a match between bots, drawn with a gun and a HUD."""

    def __init__(self, window: OffscreenWindow, seed: int) -> None:
        super().__init__(window, seed)
        # The seed picks the match. The fort is always the same.
        rng = np.random.default_rng(0)
        game_map = build_map(rng)
        terrain = Terrain(game_map.solid)
        self.match = Deathmatch(terrain, seed)
        self.projection = perspective(math.radians(58), window.aspect, 0.2, 200)
        self._renderer = Renderer(game_map, terrain, rng)
        self._overlay = Overlay(TEXTURE_UNITS, window.width, window.height)
        self._sounds = ArenaSounds(self.mixer)
        self._now = 0.0
        self._poses = self._earlier = self._poses_at_tick()

    def advance(self, seconds: float) -> None:
        self._now = seconds + _HEAD_START
        while self.match.time < self._now - 1e-6:
            self._earlier = self._poses_at_tick()
            self.match.tick()
            if self._now - self.match.time < _MAX_SOUND_AGE:
                for event in self.match.events:
                    self._sounds.play(event, self.match.player)
        share = 1 - (self.match.time - self._now) / TICK
        # A bot that has just respawned has no earlier pose, and so does not glide from where it died.
        self._poses = {
            bot: _between(self._earlier.get(bot, pose), pose, share) for bot, pose in self._poses_at_tick().items()
        }
        self.view = view_from(_head(self._poses[self.match.player]))

    def draw_world(self, projection: Matrix, view: Matrix) -> None:
        self._renderer.draw_solids(projection, view, self._now, [(bot.team, pose) for bot, pose in self._poses.items()])
        self._renderer.draw_sprites(projection, view, world_sprites(self.match, self._now, list(self._poses.values())))

    def draw(self) -> None:
        player = self.match.player
        others = [(bot.team, pose) for bot, pose in self._poses.items() if bot is not player]
        self._renderer.draw_solids(self.projection, self.view, self._now, others)
        sprites = world_sprites(self.match, self._now, [pose for _, pose in others])
        if player.alive:
            pose = self._poses[player]
            gun = _head(pose) @ _grip(pose)
            self._renderer.draw_gun(gun, player.team)
            muzzle, flash = (gun @ (0.68, 0, 0, 1))[:3], np.multiply((*TEAM_LIGHTS[player.team], 0.5), pose.recoil**2)
            sprites = np.vstack([sprites, (*muzzle, 0.09, *muzzle, 0, *flash)])
        self._renderer.draw_sprites(self.projection, self.view, sprites)
        self._overlay.draw(lay_out_hud(self.match, self._overlay.width, self._overlay.height))

    def _poses_at_tick(self) -> dict[Bot, BotPose]:
        return {bot: bot.pose(self.match.terrain) for bot in self.match.bots}


def _between(earlier: BotPose, later: BotPose, share: float) -> BotPose:
    pose = BotPose(*(a + (b - a) * share for a, b in zip(earlier, later, strict=True)))
    # These grow without bound, and a shader's floats would lose them in a long life.
    return pose._replace(yaw=pose.yaw % math.tau, stride=pose.stride % math.tau)


def _head(pose: BotPose) -> Matrix:
    """It bobs with each step, flinches when hit, and drops to the ground on death."""
    slump = min(1, 2.5 * pose.fallen) ** 2
    height = pose.z + EYE - 1.2 * slump + 0.03 * pose.pace * math.sin(2 * pose.stride)
    roll = 0.025 * pose.hurt + 0.4 * slump
    return translation(pose.x, pose.y, height) @ facing(pose.yaw, pose.pitch + 0.15 * slump) @ rotation(X, roll)


def _grip(pose: BotPose) -> Matrix:
    """Where the gun is, from the head: it sways, kicks back, and lags behind a turn."""
    sway, bounce = 0.012 * pose.pace * math.sin(pose.stride), 0.006 * pose.pace * math.cos(2 * pose.stride)
    hand = translation(0.5 - 0.05 * pose.recoil, -0.27 + sway, -0.29 + bounce)
    return _GUN_SCALE @ hand @ facing(0.09 - 0.012 * pose.swing, 0.05 + 0.06 * pose.recoil)
