"""Footage for tests: a moving scene with exact depth and camera, and ways to encode, decode and compare it."""

import io
from fractions import Fraction

import av
import numpy as np

from grencoder import Camera, ClipWriter, CodedPicture, EncoderSettings, Frame, create_encoder
from grencoder.frame import FAR
from grencoder.media.scaling import planes_of, to_video_frame

NEAR_PLANE, FAR_PLANE = 0.5, 50.0
WALL, PILLAR = 8.0, 2.0  # distances from the camera
FOCAL = 1.5


def scene(count=10, size=(176, 144), *, seed=0, cut_every=None):
    """Frames from a camera that slides past a near pillar (in the middle) and a far wall, under a strip of sky.

    Another `seed` gives other textures, and `cut_every` changes them that often, as scene cuts do.
    """
    return [_frame(index, size, seed + (index // cut_every if cut_every else 0)) for index in range(count)]


def write_clip(path, frames, fps=30):
    with ClipWriter(path, fps) as writer:
        for frame in frames:
            writer.write(frame)
    return path


def encode(frames, **settings):
    """Coded pictures from one of our encoders."""
    encoder = create_encoder(EncoderSettings(width=frames[0].width, height=frames[0].height, **settings))
    return [picture for frame in frames for picture in encoder.encode(frame)] + encoder.flush()


def encode_with_ffmpeg(frames, codec="h263p", **options):
    """Coded pictures from one of FFmpeg's encoders, such as h263, h263p or libx264."""
    context = av.CodecContext.create(codec, "w")
    context.width, context.height, context.pix_fmt = frames[0].width, frames[0].height, "yuv420p"
    context.time_base, context.thread_count, context.options = Fraction(1, 30), 1, options
    packets = []
    for index, frame in enumerate(frames):
        video = to_video_frame(frame)
        video.pts = index
        packets += context.encode(video)
    packets += context.encode(None)
    return [CodedPicture(data=bytes(p), index=p.pts, keyframe=p.is_keyframe) for p in packets]


def decode(pictures, bitstream="h264"):
    """Frames, in the order shown, from coded pictures of "h263" or "h264"."""
    return decode_file(io.BytesIO(b"".join(picture.data for picture in pictures)), bitstream)


def decode_file(path, format=None):
    with av.open(path, format=format) as file:
        videos = list(file.decode(video=0))
    assert not any(video.is_corrupt for video in videos)
    return [Frame(*(plane.copy() for plane in planes_of(video))) for video in videos]


def psnr(frames, others, region=np.s_[:]):
    """Luma PSNR over two equally long lists of frames."""
    error = np.mean([(a.y[region].astype(float) - b.y[region]) ** 2 for a, b in zip(frames, others, strict=True)])
    return 10 * np.log10(255**2 / error) if error else np.inf


def _frame(index, size, seed):
    width, height = size
    eye = 0.3 * np.sin(index / 9)
    aspect = width / height
    ray_x = ((np.arange(width) + 0.5) / width * 2 - 1)[None, :] * aspect / FOCAL
    ray_y = (1 - (np.arange(height) + 0.5) / height * 2)[:, None] / FOCAL
    on_pillar = np.broadcast_to(np.abs(eye + ray_x * PILLAR) < 0.45 * aspect, (height, width))
    sky = ~on_pillar & (ray_y > 0.55)
    distance = np.where(on_pillar, PILLAR, WALL)
    # Textures are fixed to the surfaces, and scaled to show about as much detail per pixel on both.
    x, y = (eye + ray_x * distance) / distance * height, ray_y * height + 999 * on_pillar
    luma, u, v = (
        np.where(sky, flat, 126 + gain * _texture(x, y, 3 * seed + plane, waves)).clip(16, 235).astype(np.uint8)
        for plane, (flat, gain, waves) in enumerate(((190, 40, 10), (150, 15, 2), (110, 15, 2)))
    )
    window = FAR_PLANE / (FAR_PLANE - NEAR_PLANE) * (1 - NEAR_PLANE / distance)
    depth = np.where(sky, FAR, np.rint(window * FAR)).astype(np.uint16)
    return Frame(luma, u[::2, ::2].copy(), v[::2, ::2].copy(), depth=depth, camera=_camera(eye, aspect))


def _texture(x, y, seed, waves):
    random = np.random.default_rng(seed)
    x, y = x.astype(np.float32), y.astype(np.float32)
    total = 0
    for frequency in np.geomspace(0.06, 1.2, 10)[:waves].tolist():
        angle, phase = random.uniform(0, 2 * np.pi, 2).tolist()
        total += np.sin(frequency * (x * float(np.cos(angle)) + y * float(np.sin(angle))) + phase)
    return total / np.sqrt(waves)


def _camera(eye, aspect):
    span = NEAR_PLANE - FAR_PLANE
    projection = np.diag([FOCAL / aspect, FOCAL, (FAR_PLANE + NEAR_PLANE) / span, 0])
    projection[2, 3], projection[3, 2] = 2 * FAR_PLANE * NEAR_PLANE / span, -1
    view = np.eye(4)
    view[0, 3] = -eye
    return Camera(projection, view)
