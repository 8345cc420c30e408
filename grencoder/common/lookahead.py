"""The frames that wait to be coded, with what the pre-analysis, the ROI weighting and the MB-tree say of them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from grencoder.common import mbtree, planes
from grencoder.common.coder import Coder
from grencoder.common.depth_mv import DepthMvPredictor, MotionWarp
from grencoder.common.gop import FIXED_QP_OFFSETS, PictureType
from grencoder.common.mbtree import Layer
from grencoder.common.picture import MB_COST, PictureState
from grencoder.common.preanalysis import PreAnalysis
from grencoder.frame import Frame
from grencoder.jit import copy, entry, pin
from grencoder.roi import RoiWeighting, Weights
from grencoder.roi.reprojection import divide_cameras
from grencoder.settings import EncoderSettings

_LAYERS = {
    PictureType.I: Layer(share=1.0, strength=3.5),
    PictureType.P: Layer(share=1.0, strength=2.1),
    PictureType.DISPOSABLE_P: Layer(share=0.0, strength=0.0, qp_offset=1.0),
    PictureType.B: Layer(share=0.25, strength=2.1),
    PictureType.DISPOSABLE_B: Layer(share=0.0, strength=0.0),
}
_LAYERS_WITHOUT_MBTREE = {kind: Layer(0.0, 0.0, FIXED_QP_OFFSETS[kind]) for kind in PictureType} | {
    PictureType.I: Layer(0.0, 0.0, qp_offset=-3.0)
}
_FIRST_TREND = 0.3
"""Before any motion is seen, a predicted frame is taken to be this hard, beside an intra one."""


class _Ring(NamedTuple):
    """The waiting frames, as kernels take them. The first index is a frame's place in the ring."""

    luma: planes.Pixels
    chroma: planes.Pixels
    depth: NDArray[np.uint16]
    hud: NDArray[np.bool_]
    cameras: NDArray[np.float64]
    tree: mbtree.MbTree
    newest: MotionWarp
    newest_camera: NDArray[np.float64]
    reference_cameras: NDArray[np.float64]
    """By the coder's slots."""
    work: NDArray[np.float64]


class Lookahead:
    """The lookahead of one coder. Frames are known by their place in the input, and the newest few are kept."""

    def __init__(self, settings: EncoderSettings, coder: Coder) -> None:
        self._coder = coder
        self._size = size = settings.lookahead_frames + settings.max_bframes + 1
        self._mv_predictor = predictor = DepthMvPredictor(settings.width, settings.height, settings.warp)
        self.roi = RoiWeighting(settings, predictor.grid)
        self._preanalysis = PreAnalysis(coder.shape, predictor.warp, coder.picture.effort, coder.vector_bits)
        self._tree = pin(mbtree.new_mbtree(np.zeros((size, *coder.shape), MB_COST)))
        source = coder.picture.source

        def for_each_frame(like: np.ndarray) -> np.ndarray:
            return np.zeros((size, *like.shape), like.dtype)

        luma, chroma = for_each_frame(source.luma), for_each_frame(source.chroma)
        self._ring = pin(
            _Ring(
                luma=luma,
                chroma=chroma,
                depth=for_each_frame(predictor.grid.depth),
                hud=for_each_frame(predictor.grid.hud),
                cameras=np.zeros((size, 4, 4)),
                tree=self._tree,
                newest=predictor.warp,
                newest_camera=predictor.camera,
                reference_cameras=np.zeros_like(coder.picture.warp.matrices),
                work=np.zeros((8, 4)),
            )
        )
        self._planes = [pin(planes.Planes(*pair)) for pair in zip(luma, chroma, strict=True)]
        self._mb_costs = list(self._tree.mb_costs)
        self._weights = [Weights.even(coder.shape)] * size
        self._inter_costs = [0.0] * size
        # Any further, and rate control would save for a hard scene more than the buffer can hold.
        self._trend_frames = round(min(settings.rate_buffer, 1) * settings.fps / 3)
        self.frames = 0
        self.qp = 36.0
        """About the QP that pictures are getting."""

    def add(self, frame: Frame) -> None:
        place = self.frames % self._size
        self._mv_predictor.update(frame)
        planes.copy_in(self._planes[place], planes.samples_of(frame), 0, 0, frame.width, frame.height)
        self._preanalysis.analyze(self._planes[place].luma, self._mb_costs[place])
        self._weights[place] = weights = self.roi.weigh(frame)
        self._inter_costs[place] = _add(self._ring, place, self.frames, weights.lambda_offsets, self.qp)
        self.frames += 1

    def roi_weights(self, index: int) -> Weights:
        return self._weights[index % self._size]

    def propagate(self, first: int, keyframe: int) -> None:
        """Run the MB-tree for the frames from `first` on, as far as the next keyframe."""
        end = min(self.frames, keyframe)
        mbtree.propagate(self._tree, first % self._size, end - first, keyframe - end)

    def find_offsets(self, index: int, picture_type: PictureType, uses_mbtree: bool, offsets: np.ndarray) -> float:
        """Fill in the QP offsets that the frame would get as this type of picture, and return its weighted SATD."""
        layer = (_LAYERS if uses_mbtree else _LAYERS_WITHOUT_MBTREE)[picture_type]
        return mbtree.find_offsets(self._tree, index % self._size, picture_type is PictureType.I, *layer, offsets)

    def trend(self, index: int) -> float:
        """Return the mean inter cost of this frame and the next few, over its own."""
        end = min(self.frames, index + 1 + self._trend_frames)
        coming = [self._inter_costs[other % self._size] for other in range(max(index, 1), end)]
        if not coming:
            return _FIRST_TREND
        return sum(coming) / len(coming) / self._inter_costs[index % self._size]

    def load(self, index: int) -> None:
        """Make a frame the coder's source."""
        _load(self._ring, index % self._size, self._coder.picture)

    def note_reference(self, index: int, slot: int) -> None:
        self._ring.reference_cameras[slot] = self._ring.cameras[index % self._size]


@entry
def _add(ring: _Ring, place: int, index: int, roi_offsets: np.ndarray, qp: float) -> float:
    """Return the frame's inter cost."""
    copy(ring.depth[place], ring.newest.depth)
    copy(ring.hud[place], ring.newest.hud)
    copy(ring.cameras[place], ring.newest_camera)
    return mbtree.observe(ring.tree, place, index, roi_offsets, qp)


@entry
def _load(ring: _Ring, place: int, picture: PictureState) -> None:
    copy(picture.source.luma, ring.luma[place])
    copy(picture.source.chroma, ring.chroma[place])
    copy(picture.mb_costs, ring.tree.mb_costs[place])
    copy(picture.warp.depth, ring.depth[place])
    copy(picture.warp.hud, ring.hud[place])
    for slot in range(len(ring.reference_cameras)):
        divide_cameras(ring.reference_cameras[slot], ring.cameras[place], ring.work, picture.warp.matrices[slot])
