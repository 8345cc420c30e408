"""Recipes for Debian's games. Each plays by itself: from a recorded match, or by the game's own bots."""

from collections.abc import Mapping

from grencoder.media.scaling import Size
from portal.tools.bench.footage.recipe import Recipe


def openarena(window: Size, *commands: str, **settings: object) -> Recipe:
    """`commands` are for its console, and `settings` are its variables."""
    width, height = window
    # `fixedtime` makes each frame a thirtieth of a second of the match, however long it takes to draw.
    timing = {"com_maxfps": 30, "fixedtime": 33}
    display = {"r_fullscreen": 0, "r_mode": -1, "r_customwidth": width, "r_customheight": height}
    variables = {"com_hunkmegs": 512, "s_initsound": 0} | timing | display | settings
    options = [word for name, value in variables.items() for word in ("+set", name, str(value))]
    script = {".openarena/baseoa/scene.cfg": "\n".join(commands) + "\n"}
    return Recipe({"openarena": "openarena"}, ["openarena", *options, "+exec", "scene.cfg"], window, script)


def openarena_bots(window: Size, level: str) -> Recipe:
    """A deathmatch of bots, through the eyes of one."""
    opponents = [f"addbot {name} 1" for name in ("Grism", "Kyonshi", "Major", "Merman", "Gargoyle", "Ayumi")]
    commands = [f"map {level}", "wait 20", "team spectator", "addbot Sarge 4", *opponents, "wait 20", "follow 1"]
    return openarena(window, *commands, cl_renderer="opengl1", bot_nochat=1)


def supertuxkart(window: Size, track: str, karts: int) -> Recipe:
    """A race in which the computer drives every kart."""
    # With dynamic lights it first filters its sky for minutes on a software renderer.
    options = "--windowed --screensize={}x{} --no-sound --disable-dynamic-lights --disable-hd-textures".format(*window)
    race = f"--no-start-screen --track={track} --numkarts={karts} --profile-time=100 --seed=1"
    return Recipe({"supertuxkart": "supertuxkart"}, ["supertuxkart", *options.split(), *race.split()], window)


def torcs(window: Size, category: str, track: str, *, chase: bool) -> Recipe:
    """A race of robots, seen by trackside cameras or, with `chase`, from behind one of the cars."""
    robots = [("berniw", 4), ("olethros", 5), ("lliaw", 6), ("tita", 7), ("inferno", 3), ("bt", 2)]
    grid = {"rows": 2, "distance to start": 25, "distance between columns": 10, "offset within a column": 5}
    race = {
        "Header": {"name": "Quick Race", "description": "Quick Race", "priority": 10},
        "Tracks": {"1": {"name": track, "category": category}},
        "Races": {"1": {"name": "Quick Race"}},
        "Quick Race": {"type": "race", "starting order": "drivers list", "laps": 3, "Starting Grid": grid},
        "Drivers": {
            "maximum number": len(robots),
            "focused module": robots[-1][0],
            "focused idx": robots[-1][1],
            **{str(place): {"module": module, "idx": index} for place, (module, index) in enumerate(robots, 1)},
        },
    }
    screen = {"Screen Properties": {"x": window[0], "y": window[1], "bpp": 24, "fullscreen": "no"}}
    files = {
        ".torcs/config/raceman/quickrace.xml": f'<params name="race">{_torcs_xml(race)}</params>',
        ".torcs/config/screen.xml": f'<params name="screen">{_torcs_xml(screen)}</params>',
    }
    # Its menus draw a frame only after a key.
    inputs = dict.fromkeys(range(1, 7), "key Return") | ({60: "key F3"} if chase else {})
    return Recipe({"torcs": "torcs"}, ["torcs"], window, files, inputs)


def _torcs_xml(values: Mapping[str, object]) -> str:
    elements = []
    for name, value in values.items():
        if isinstance(value, Mapping):
            elements.append(f'<section name="{name}">{_torcs_xml(value)}</section>')
        else:
            tag = "attstr" if isinstance(value, str) else "attnum"
            elements.append(f'<{tag} name="{name}" val="{value}"/>')
    return "\n".join(elements)


def freedoom(window: Size) -> Recipe:
    """The recorded level that follows the title screen, in DSDA-Doom's OpenGL renderer."""
    data = "/usr/share/games/doom/freedoom1.wad"
    options = "-vidmode gl -window -width {} -height {} -nosound".format(*window)
    # The HUD is drawn over the world, in place of the status bar below it.
    files = {".dsda-doom/dsda-doom.cfg": "screenblocks 11\nhud_displayed 1\n"}
    return Recipe(
        {"dsda-doom": "dsda-doom", "freedoom": data}, ["dsda-doom", "-iwad", data, *options.split()], window, files
    )


def cube2(window: Size, level: str) -> Recipe:
    """A deathmatch of bots, through the eyes of one."""
    # Its glare is added over the finished world, and would count as HUD.
    script = f"glare 0; ffa {level}; sleep 100 [loop i 10 [addbot 70]; spectator 1]; sleep 500 [nextfollow]"
    command = ["cube2", f"-w{window[0]}", f"-h{window[1]}", "-t0", f"-x{script}"]
    return Recipe({"cube2": "cube2", "cube2-data": "/usr/share/games/cube2/packages"}, command, window)


def nexuiz(window: Size, demo: str) -> Recipe:
    """One of the recorded matches that come with the game."""
    options = "-nosound -window -width {} -height {}".format(*window)
    return Recipe({"nexuiz": "nexuiz"}, ["nexuiz", *options.split(), "+playdemo", f"demos/{demo}"], window)
