"""All that these tests take from internal modules, for want of a public way in. Follow a rename here."""

from grencoder.clips.sound import ClipSound
from portal.config import Config


def read_config(path):
    return Config.read(path).model_dump(mode="json")


def config_schema():
    return Config.model_json_schema()


def sound_blocks(clip_path):
    return list(ClipSound(clip_path))
