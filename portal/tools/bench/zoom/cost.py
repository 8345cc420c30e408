"""What a zoomed view costs: predicted against measured for each tile size, and against the whole picture."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from grencoder import EncoderSettings, Frame, GovemError, create_encoder, fit_frame
from grencoder.media.scaling import Size
from grencoder.zoom import DEFAULT_QP, MODES, Layout, Navigator, Viewport
from grencoder.zoom.cost import BURST, BURSTS, PAN_SPEED, CostModel, FramePair, wire_bits
from grencoder.zoom.encoder import TileEncoder
from grencoder.zoom.pictures import crop
from multicast import SLICE_SIZE
from portal.broadcast.encoder_options import LIVE_VBV_SECONDS
from portal.tools.harness.footage import Footage, LoadedClip
from portal.tools.harness.table import Table
from portal.zoom.compositor import Compositor

SIZE, OVERVIEW, ZOOM_LEVEL = (1920, 1088), (480, 272), 2
PATHS = 5

_SIZE_COLUMNS = {"mode": "", "tile": "", "predicted_kbit": ".1f", "measured_kbit": ".1f", "error": "+.1%"}
_SAVING_COLUMNS = {"mode": "", "tile": "", "overview_kbit": ".1f", "tiles_kbit": ".1f", "viewport_PSNR": ".2f"}
_ANCHOR_STEP = 2


class _Workload(NamedTuple):
    """The input of every measurement: frames with their overviews, and the viewports' paths."""

    settings: EncoderSettings
    pairs: list[FramePair]
    overview_bits: float
    paths: list[list[Viewport]]


def run(footage: Footage, parts: Sequence[str], modes: Sequence[str]) -> list[Table]:
    take = next(footage.loaded_clips(SIZE, ("arena",)))
    if len(take.frames) < BURST:
        raise GovemError(f"a sample encoding takes {BURST} frames: give more --frames")
    workload = _prepare(take)
    what = f"{take.name}, {len(take.frames)} frames, {PATHS} paths"
    sizes = Table("sizes", f"Tiles per frame, with headers: {what}", _SIZE_COLUMNS | {"over_best": ".1%", "chosen": ""})
    title = f"Bits per frame with prefetching, and the whole picture's at the same viewport PSNR: {what}"
    savings = Table("savings", title, _SAVING_COLUMNS | {"whole_kbit": ".1f", "times_fewer": ".2f"})
    anchor = _Anchor(workload)
    for mode in modes:
        model = _sample(workload, mode)
        if "sizes" in parts:
            _compare_sizes(sizes, workload, mode, model)
        if "savings" in parts:
            _compare_with_whole(savings, workload, _layout(mode, model.best()), anchor)
    return [table for table in (sizes, savings) if table.rows]


def path(number: int, count: int, seconds: float, zoom: float) -> Viewport:
    """Straight pans that bounce off the edges. `count` of them cover the picture evenly at every moment."""
    travel = PAN_SPEED * seconds / (zoom - 1)
    phases = 2 * (number + 0.25) / count + travel, 2 * (3 * number % count + 0.75) / count + travel
    x, y = ((0.5 + (zoom - 1) * (1 - abs(phase % 2 - 1))) / zoom for phase in phases)
    return Viewport(x, y, zoom)


def _prepare(take: LoadedClip) -> _Workload:
    """The overview is what `govem run` sends by default."""
    width, height = OVERVIEW
    live = EncoderSettings(
        width=width, height=height, fps=take.fps, rate_buffer=LIVE_VBV_SECONDS, packet_size=SLICE_SIZE
    )
    bits, overviews = zip(*_code([fit_frame(frame, OVERVIEW) for frame in take.frames], live), strict=True)
    times = [float(index / take.fps) for index in range(len(take.frames))]
    paths = [[path(number, PATHS, time, 1 << ZOOM_LEVEL) for time in times] for number in range(PATHS)]
    settings = EncoderSettings(width=SIZE[0], height=SIZE[1], fps=take.fps, qp=DEFAULT_QP, roi="off")
    return _Workload(settings, list(zip(take.frames, overviews, strict=True)), float(np.mean(bits)), paths)


def _code(frames: list[Frame], settings: EncoderSettings) -> Iterator[tuple[int, Frame]]:
    encoder = create_encoder(settings)
    for frame in frames:
        (picture,) = encoder.encode(frame)
        decoded = encoder.analysis().reconstruction
        assert decoded is not None
        yield wire_bits(picture.data), decoded


def _layout(mode: str, size: Size) -> Layout:
    return Layout(OVERVIEW, (size,) * ZOOM_LEVEL, mode)


def _sample(workload: _Workload, mode: str) -> CostModel:
    model = CostModel(_layout(mode, (128, 128)), ZOOM_LEVEL, workload.settings)
    room = len(workload.pairs) - BURST
    for burst in range(BURSTS):
        start = round(room * (burst + 0.5) / BURSTS)
        model.sample(workload.pairs[start : start + BURST])
    return model


def _compare_sizes(table: Table, workload: _Workload, mode: str, model: CostModel) -> None:
    predicted = model.predictions()
    measured = {size: _measure(workload, _layout(mode, size)) for size in predicted}
    for size, bits in measured.items():
        table.add(
            mode=mode,
            tile="{}x{}".format(*size),
            predicted_kbit=predicted[size] / 1000,
            measured_kbit=bits / 1000,
            error=predicted[size] / bits - 1,
            over_best=bits / min(measured.values()) - 1,
            chosen="yes" if size == model.best() else "",
        )


def _measure(workload: _Workload, layout: Layout) -> float:
    """Each path is an observer alone, who fetches just what is in view, as in the paper."""
    bits = 0
    for viewports in workload.paths:
        encoder = TileEncoder(layout, workload.settings)
        for pair, viewport in zip(workload.pairs, viewports, strict=True):
            bits += sum(wire_bits(tile.data) for tile in encoder.encode(*pair, viewport.tiles(layout)))
    return bits / PATHS / len(workload.pairs)


def _compare_with_whole(table: Table, workload: _Workload, layout: Layout, anchor: "_Anchor") -> None:
    """The view is what FFmpeg decodes."""
    bits, errors = 0, []
    for viewports in workload.paths:
        encoder = TileEncoder(layout, workload.settings)
        compositor = Compositor(layout)
        navigator = Navigator(layout, viewports[0])
        for (frame, overview), viewport in zip(workload.pairs, viewports, strict=True):
            navigator.center_on((viewport.x, viewport.y))
            navigator.advance(float(1 / workload.settings.fps), (0.5, 0.5))
            tiles = encoder.encode(frame, overview, viewport.tiles(layout, navigator.lead()))
            bits += sum(wire_bits(tile.data) for tile in tiles)
            compositor.show(overview, tiles)
            errors.append(_error(compositor.view(viewport), crop(frame, viewport.area(layout))))
    tile_bits = bits / len(errors)
    psnr = _psnr(errors)
    whole_bits = anchor.bits_at(psnr)
    table.add(
        mode=layout.mode,
        tile="{}x{}".format(*layout.tile_sizes[-1]),
        overview_kbit=workload.overview_bits / 1000,
        tiles_kbit=tile_bits / 1000,
        viewport_PSNR=psnr,
        whole_kbit=whole_bits / 1000,
        times_fewer=whole_bits / (workload.overview_bits + tile_bits),
    )


class _Anchor:
    """The anchor to compare with: the whole picture from the same encoder, at as many QPs as bracket a PSNR."""

    def __init__(self, workload: _Workload) -> None:
        self._workload = workload
        self._points: dict[int, tuple[float, float]] = {}

    def bits_at(self, psnr: float) -> float:
        qp = DEFAULT_QP
        while self._point(qp)[0] < psnr and qp >= _ANCHOR_STEP:
            qp -= _ANCHOR_STEP
        while self._point(qp + _ANCHOR_STEP)[0] > psnr and qp + 2 * _ANCHOR_STEP <= 51:
            qp += _ANCHOR_STEP
        psnrs, bits = zip(self._point(qp + _ANCHOR_STEP), self._point(qp), strict=True)
        return math.exp(np.interp(psnr, psnrs, np.log(bits)))

    def _point(self, qp: int) -> tuple[float, float]:
        if qp not in self._points:
            frames = [frame for frame, _ in self._workload.pairs]
            layout = _layout(MODES[0], (128, 128))
            total, errors = 0, []
            for index, (bits, decoded) in enumerate(_code(frames, replace(self._workload.settings, qp=qp))):
                areas = [viewports[index].area(layout) for viewports in self._workload.paths]
                errors += [_error(crop(decoded, area), crop(frames[index], area)) for area in areas]
                total += bits
            self._points[qp] = _psnr(errors), total / len(frames)
        return self._points[qp]


def _error(frame: Frame, source: Frame) -> float:
    return float(np.square(frame.y.astype(np.int32) - source.y).mean())


def _psnr(errors: list[float]) -> float:
    return 10 * math.log10(255**2 / max(float(np.mean(errors)), 1e-6))
