"""Draws the arena in five calls: map, crystal, troopers, sky and sprites."""

import math

import numpy as np
from numpy.typing import NDArray

from ..engine.gpu import InstancedModel, Model, Program, Texture, blending, clear
from ..engine.matrices import Matrix, Z, rotation, translation
from ..engine.shapes import SQUARE, join
from . import lightmap, models, shaders
from .bot import BotPose
from .game_map import DAIS, GameMap, crystal
from .match import Deathmatch
from .materials import TEAM_COLORS, TEAM_LIGHTS, paint_clouds, paint_layers
from .particles import SPRITE_LAYOUT
from .terrain import Terrain

TEXTURE_UNITS = 3
"""How many it takes, from unit 0."""

Sprite = tuple[float, ...]


class Renderer:
    """The arena's GL programs, textures and models, and the draw calls that use them."""

    def __init__(self, game_map: GameMap, terrain: Terrain, rng: np.random.Generator) -> None:
        materials = Texture(0, paint_layers(rng))
        baked = Texture(1, lightmap.bake(terrain.heights, game_map.overhead), tiled=False)
        self._rigid = Program(shaders.RIGID_VERTEX, shaders.SURFACE_FRAGMENT)
        self._jointed = Program(shaders.TROOPER_VERTEX, shaders.SURFACE_FRAGMENT)
        for program in (self._rigid, self._jointed):
            program.use(materials=materials, lightmap=baked)
        self._sky_program = Program(shaders.SKY_VERTEX, shaders.SKY_FRAGMENT)
        self._sky_program.use(clouds=Texture(2, paint_clouds(rng)))
        self._sprite_program = Program(shaders.SPRITE_VERTEX, shaders.SPRITE_FRAGMENT)
        self._game_map = Model(self._rigid, join(*game_map))
        self._crystal = Model(self._rigid, crystal())
        self._gun = Model(self._rigid, models.gun())
        self._troopers = InstancedModel(self._jointed, models.trooper(), shaders.TROOPER_LAYOUT)
        self._sky = Model(self._sky_program, SQUARE)
        self._sprites = InstancedModel(self._sprite_program, SQUARE, SPRITE_LAYOUT)

    def draw_solids(self, projection: Matrix, view: Matrix, now: float, troopers: list[tuple[int, BotPose]]) -> None:
        """Clear, and draw all that is opaque. `troopers` are pairs of team and pose."""
        clear()
        camera = projection @ view
        self._jointed.use(camera=camera)
        self._troopers.update([(*pose[:8], *TEAM_COLORS[team], pose.hurt) for team, pose in troopers])
        self._troopers.draw()
        self._rigid.use(camera=camera, model=_crystal_placement(now), is_map=0)
        self._crystal.draw()
        self._rigid.use(model=np.eye(4), is_map=1)
        self._game_map.draw()
        # The sky comes last and lies on the far plane, so it is shaded only where it shows.
        turn_only = view.copy()
        turn_only[:3, 3] = 0
        self._sky_program.use(to_world=np.linalg.inv(projection @ turn_only), wind=(0.004 * now % 1, 0.3))
        self._sky.draw()

    def draw_gun(self, placement: Matrix, team: int) -> None:
        """It stands in the world like any other thing, so its depth is true."""
        self._rigid.use(model=placement, team=TEAM_COLORS[team], is_map=0)
        self._gun.draw()

    def draw_sprites(self, projection: Matrix, view: Matrix, sprites: NDArray[np.float64]) -> None:
        self._sprite_program.use(projection=projection, view=view)
        self._sprites.update(sprites)
        with blending(write_depth=False):
            self._sprites.draw()


def world_sprites(match: Deathmatch, now: float, poses: list[BotPose]) -> NDArray[np.float64]:
    """Shadows, the crystal's halo, bolts and particles, as rows of `SPRITE_LAYOUT`."""
    sprites = [_shadow(pose) for pose in poses if not pose.fallen]
    center = _crystal_placement(now)[:3, 3]
    sprites.append((*center, 1.9, *center, 0, 0.05, 0.3, 0.2, 0))
    for bolt in match.bolts:
        if bolt.birth < now < bolt.death:
            sprites.append((*bolt.at(now), 0.13, *bolt.at(now - 0.055), 0, *TEAM_LIGHTS[bolt.shooter.team], 0.9))
    return np.vstack([sprites, match.particles.sprites(now)])


def _shadow(pose: BotPose) -> Sprite:
    x, y = -lightmap.SUN[:2] / lightmap.SUN[2]
    height = pose.ground + 0.06
    return (pose.x + 0.7 * x, pose.y + 0.7 * y, height, 0.6, pose.x, pose.y, height, 1, 0, 0, 0.02, 0.55)


def _crystal_placement(now: float) -> Matrix:
    return translation(0, 0, DAIS + 2.9 + 0.15 * math.sin(1.5 * now)) @ rotation(Z, 0.8 * now)
