"""All that these tests take from internal modules, for want of a public way in. Follow a rename here."""

from grencoder.media.clips.audio import ClipAudio
from portal.server.config import Config


def read_config(path):
    return Config.read(path).model_dump(mode="json")


def config_schema():
    return Config.model_json_schema()


def sound_blocks(clip_path):
    return list(ClipAudio(clip_path))
