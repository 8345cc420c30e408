"""The benches on tiny footage. They check what is measured and how, never how fast this machine is."""

import json
import os
import subprocess
from dataclasses import replace
from fractions import Fraction
from itertools import product

import av
import numpy as np
import psutil
import pytest
from click.testing import CliRunner

from grencoder import EncoderSettings, GovemError, create_encoder, open_clip
from grencoder.quality.metrics import psnr
from multicast import SLICE_SIZE
from portal.broadcast.encoder_options import LIVE_LOOKAHEAD, LIVE_VBV_SECONDS
from portal.cli.commands.bench import command
from portal.tools.bench.codec import curves, encode, encoders, paper, quality
from portal.tools.bench.codec.comparisons import EDITS, GROUPS
from portal.tools.harness import footage
from portal.tools.harness.footage import Footage, LoadedClip
from portal.tools.harness.process import peak_megabytes, resident_megabytes
from tests.footage import scene, write_clip

CLIP = LoadedClip("scene", scene(12, (64, 48)), Fraction(30))


@pytest.fixture(scope="module")
def clips(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clips")
    write_clip(folder / "slide", scene(24, (352, 288)))
    return folder


def bench(*arguments):
    return CliRunner().invoke(command, list(map(str, arguments)), catch_exceptions=False).stdout


def rows(clips, name, *arguments):
    tables = json.loads(bench(name, "--clips", clips, "--codec", "x264", "--json", *arguments))["tables"]
    return [row for table in tables.values() for row in table["rows"]]


@pytest.mark.parametrize(
    "encoder", [encoders.X264_BASELINE, encoders.X264_MEDIUM, encoders.X264_MEDIUM_PSNR, encoders.FFMPEG_H263P_BEST]
)
def test_an_ffmpeg_encoder_spends_more_and_looks_better_at_each_point(encoder):
    runs = [encoder.run(CLIP, point) for point in encoders.OPERATING_POINTS[encoder.bitstream]]
    for values in ([run.kbps for run in runs], [psnr(CLIP.frames, run.decode()).whole for run in runs]):
        assert values == sorted(set(values))


def test_encoders_take_turns_and_the_median_counts(clips, monkeypatch):
    order = []

    def scripted(*seconds):
        def run(self, clip, point):
            order.append(self.name)
            return encoders.EncodeResult("h264", [], clip.fps, seconds[order.count(self.name) % 3])

        return run

    monkeypatch.setattr(encoders.FfmpegEncoder, "run", scripted(0.01, 0.02, 9))
    monkeypatch.setattr(encoders.GovemEncoder, "run", scripted(0.04, 0.04, 0.001))
    (table,) = encode.run(Footage(clips, 2), ["h263p"], ["h263p"], repeat=3)
    assert order == ["ffmpeg-h263p-best", "govem --codec h263p"] * (1 + 12)
    assert [row["fps"] for row in table.rows] == pytest.approx([100, 50])
    assert table.rows[1]["ratio"] == pytest.approx(0.5)


def test_speed_is_printed_as_a_table(clips):
    printed = bench("encode", "--clips", clips, "--codec", "x264", "--row", "hd", "--frames", 1, "--repeat", 1)
    assert "| 1280x720 | govem --codec x264 --preset fast --threads 2 |" in printed
    assert "--codec h264" not in printed


def test_quality_finds_what_depth_gains_nearby(clips):
    (row,) = rows(clips, "quality", "--row", "x264-levels")
    assert row["against"] == "govem --codec x264 --preset broadcast --roi off"
    assert row["near_dB"] == row["by_clip"]["slide"]["near_dB"] > max(row["whole_dB"], 0)
    assert all(-20 < row[column] < 20 for column in ("chroma_dB", "VMAF"))


def test_rows_are_chosen_by_name_group_codec_and_text():
    def names(*arguments):
        return [row.name for row in quality.choose_rows(*arguments)]

    codecs = ["h263p", "h264", "x264"]
    assert names([], codecs, "") == [row.name for row in GROUPS["peers"]]
    assert names(["fast", "default", "fast"], codecs, "") == ["default", "fast"]
    assert names(["peers"], ["x264"], "") == ["x264"]
    assert names([], codecs, "--roi paper") == ["h264-paper", "h263p-paper"]
    with pytest.raises(GovemError, match=r"--row slow: choose one of all, peers, .*default"):
        names(["slow"], codecs, "")
    with pytest.raises(GovemError, match="has nothing for --codec x264"):
        names(["fast"], ["x264"], "")


def test_ours_is_set_up_as_the_commands_set_it_up():
    in_file, on_air = (
        kind("x264").meter(CLIP, bitrate=96_000).encoder.settings
        for kind in (encoders.GovemEncoder, encoders.BroadcastEncoder)
    )
    assert (in_file.preset, in_file.width, in_file.packet_size) == ("broadcast", 64, None)
    assert on_air == replace(in_file, packet_size=SLICE_SIZE, rate_buffer=LIVE_VBV_SECONDS, lookahead=LIVE_LOOKAHEAD)


def test_late_and_reordered_pictures_are_scored_against_their_own_frames():
    run = encoders.GovemEncoder("x264", bframes=3).run(CLIP, 768_000)
    assert len(run.pictures) == len(CLIP.frames)
    assert curves.score(run, CLIP)["whole"] > 35


def test_a_plane_without_error_gains_nothing():
    flat = np.full_like(CLIP.frames[0].u, 128)
    gray = replace(CLIP, frames=[replace(frame, u=flat, v=flat) for frame in CLIP.frames])
    curve = curves.measure(encoders.FFMPEG_H263P_BEST, gray)
    assert curves.gains(curve, curve)["chroma_dB"] == 0


def test_quality_draws_its_figures(tmp_path):
    for name in ("test/first", "tune/second"):
        write_clip(tmp_path / name, scene(2, (352, 288)))
    found = rows(tmp_path, "quality", "--plot", tmp_path / "plot.png", "--picture", tmp_path / "sides.png")
    assert all(0 < row["ssim"] <= 1 < row["vmaf"] for row in found[:12])
    pair = ("x264-medium", "govem --codec x264 --preset broadcast")
    assert [(row["clip"], row["encoder"]) for row in found[12:]] == list(product(("first", "second"), pair))
    with av.open(tmp_path / "plot.png") as plot, av.open(tmp_path / "sides.png") as sides:
        assert plot.streams[0].width > 1000
        assert (sides.streams[0].width // 704, sides.streams[0].height // 576) == (3, 2)


def test_each_comparison_is_between_like_bitstreams_on_footage_of_full_length():
    pairs = [pair for group in GROUPS.values() for pair in group]
    assert len({pair.name for pair in pairs}) == len(pairs)
    assert all(pair.anchor.bitstream == pair.candidate.bitstream for pair in pairs)
    assert {len(EDITS[pair.footage](CLIP.frames)) for pair in pairs} == {12}


def test_the_paper_bench_tells_more_bits_from_a_true_gain(clips, monkeypatch):
    def measure(encoder, clip):
        step = "paper" in encoder.name  # One step along the same curve.
        return [{"kbps": 100 * 2 ** (point + step), "whole": 30 + 3 * (point + step)} for point in range(4)]

    monkeypatch.setattr(paper, "measure", measure)
    same_quantizer, same_bitrate = paper.run(Footage(clips, 1))
    assert {(row["more_bits"], row["more_dB"]) for row in same_quantizer.rows} == {(1, 3)}
    assert same_bitrate.rows[0]["whole_dB"] == pytest.approx(0)


def test_rate_covers_steady_footage_and_cuts(clips):
    found = rows(clips, "rate", "--duration", 0.1, "--frames", 2)
    assert {row["footage"] for row in found} == {"slide", "scene cuts"}
    assert all(row["peak_buffer"] > 0 for row in found)
    first, second, *_ = open_clip(clips / "slide")
    steady = [row for row in found if row["footage"] == "slide" and row["encoder"].endswith("--preset live")]
    assert [row["target_kbps"] for row in steady] == [96, 384, 768]
    for row in steady:
        bitrate = 1000 * row["target_kbps"]
        encoder = create_encoder(
            EncoderSettings(width=352, height=288, codec="x264", keyint=encoders.KEYINT, bitrate=bitrate)
        )
        pictures = [picture for frame in (first, second, first) for picture in encoder.encode(frame)] + encoder.flush()
        bits, budget = 8 * sum(len(picture.data) for picture in pictures), 0.1 * bitrate
        assert (row["kbps"], row["error"]) == pytest.approx((bits / 0.1 / 1000, (bits - budget) / budget))


def test_startup_and_memory_measure_real_processes(clips):
    (start,) = rows(clips, "startup", "--repeat", 1)
    (memory,) = rows(clips, "memory", "--duration", 0.5)
    assert min(start["first_seconds"], start["later_seconds"]) > 0
    assert 20 < memory["start_MB"] <= memory["peak_MB"] < 500


def test_a_process_that_has_ended_has_no_memory_even_before_it_is_reaped():
    with subprocess.Popen(["true"]) as process:
        os.waitid(os.P_PID, process.pid, os.WEXITED | os.WNOWAIT)
        for measure in (resident_megabytes, peak_megabytes):
            with pytest.raises(psutil.NoSuchProcess):
                measure(process.pid)


def test_a_demo_is_recorded_once(tmp_path, monkeypatch):
    monkeypatch.setenv("GOVEM_CACHE_DIR", str(tmp_path))
    (path,) = Footage(None, 2).paths((64, 48), ("gears",))
    assert (open_clip(path).frame_count, open_clip(path).has_camera) == (2, True)
    monkeypatch.delattr(footage.subprocess, "run")
    assert list(Footage(None, 2).paths((64, 48), ("gears",))) == [path]


def test_a_folder_without_clips_is_refused(tmp_path):
    with pytest.raises(GovemError, match="holds no clip"):
        bench("quality", "--clips", tmp_path)
