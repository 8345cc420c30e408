import logging
from fractions import Fraction

import click
import pytest
from hypothesis import given
from hypothesis import strategies as st

from grencoder import EncoderSettings
from grencoder.settings import CODECS
from portal.broadcast.encoder_options import EncodingOptions
from portal.cli.options.encoding import encoding_options
from portal.cli.options.types import FPS, RATE, SIZE


def parse(line):
    command = click.command()(encoding_options(lambda encoding: encoding))
    return command.main(line.split(), standalone_mode=False)


@pytest.mark.parametrize(
    ("kind", "text", "value"),
    [
        (RATE, "384k", 384_000),
        (RATE, "1.5M", 1_500_000),
        (RATE, " 64 Kbit/s", 64_000),
        (RATE, "96000", 96_000),
        (SIZE, "352x288", (352, 288)),
        (SIZE, "1280X720", (1280, 720)),
        (SIZE, "QCIF", (176, 144)),
        (SIZE, "cif", (352, 288)),
        (SIZE, "720p", (1280, 720)),
        (FPS, "30", 30),
        (FPS, "12.5", Fraction(25, 2)),
        (FPS, "29.97", Fraction(30000, 1001)),
        (FPS, "24000/1001", Fraction(24000, 1001)),
    ],
)
def test_values_as_people_write_them(kind, text, value):
    assert kind.convert(text, None, None) == value


@pytest.mark.parametrize("kind", [RATE, SIZE, FPS], ids=["rate", "size", "fps"])
@pytest.mark.parametrize("text", ["", "0", "-5", "nan", "inf", "1,5M", "1/0", "0x0", "9" * 5000], ids=range(9))
def test_other_text_is_refused_with_an_example(kind, text):
    with pytest.raises(click.BadParameter, match="such as"):
        kind.convert(text, None, None)


def test_a_rate_that_has_lost_its_unit_is_refused():
    with pytest.raises(click.BadParameter, match="such as 384k"):
        RATE.convert("384", None, None)


@pytest.mark.parametrize(("codec", "preset"), [("h264", "broadcast"), ("x264", "broadcast"), ("h263p", "live")])
def test_no_option_means_the_defaults_of_the_api_but_for_h264s_preset(codec, preset):
    assert parse("").settings(codec=codec) == EncoderSettings(width=352, height=288, codec=codec, preset=preset)


def test_every_option_reaches_the_settings():
    options = parse(
        "--codec h263p --bitrate 128k --rate-buffer 0.5 --keyint 9 --size qcif --fps 15 --preset fast --roi paper "
        "--roi-strength 0 --warp off --decision greedy --threads 2"
    )
    expected = {"codec": "h263p", "bitrate": 128_000, "rate_buffer": 0.5, "keyint": 9, "width": 176, "height": 144}
    expected |= {"fps": 15, "preset": "fast", "roi": "paper", "roi_strength": 0, "warp": False, "decision": "greedy"}
    settings = options.settings((640, 480), 60, codec="x264", packet_size=500)
    assert settings == EncoderSettings(**expected, threads=2, packet_size=500)
    assert parse("--qp 0").settings().qp == 0
    settings = parse("--profile main --lookahead 0 --bframes 2").settings()
    assert (settings.h264_profile, settings.lookahead_frames, settings.max_bframes) == ("main", 0, 2)


@pytest.mark.parametrize(
    ("codec", "source", "size"),
    [
        ("h264", (353, 289), (352, 288)),
        ("h264", (7680, 4320), (4096, 2304)),
        ("h263p", (854, 483), (852, 484)),
        ("h263", (320, 240), (352, 288)),
        ("h263", (640, 360), (704, 576)),
    ],
)
def test_a_source_that_does_not_suit_is_fitted_with_a_note(caplog, codec, source, size):
    caplog.set_level(logging.INFO)
    settings = EncodingOptions(codec=codec).settings(source)
    assert (settings.width, settings.height) == size
    assert "the size is {}x{}".format(*size) in caplog.text


@given(st.sampled_from(CODECS), st.integers(1, 8192), st.integers(1, 8192), st.fractions(Fraction(1, 10), 1000))
def test_any_source_gets_settings_that_need_no_second_fitting(codec, width, height, fps):
    options = EncodingOptions(codec=codec)
    settings = options.settings((width, height), fps)
    assert options.settings((settings.width, settings.height), settings.fps) == settings
