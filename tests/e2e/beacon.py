"""A recording with a flash and a beep together each second, and the gap between the two in what a player kept."""

import subprocess

import av
import numpy as np


def write_beacon(path):
    video = "color=s=176x144:r=30:d=1,geq=lum='if(between(N,15,17),235,16)':cb=128:cr=128"
    audio = "aevalsrc='between(t,0.5,0.6)*0.8*sin(6283*t)':d=1:s=44100"
    inputs = ["-f", "lavfi", "-i", video, "-f", "lavfi", "-i", audio]
    subprocess.run(["ffmpeg", "-v", "error", *inputs, "-c:v", "ffv1", "-c:a", "flac", path], check=True)
    return path


def audio_lag(path):
    """The median seconds from a flash to its beep."""
    flashes, beeps = [], []
    with av.open(path) as file:
        for frame in file.decode():
            if isinstance(frame, av.VideoFrame):
                flashes += [frame.time] * bool(frame.to_ndarray(format="gray").mean() > 128)
            elif (loud := np.flatnonzero(np.abs(frame.to_ndarray()[0]) > 0.2)).size:
                beeps.append(frame.time + loud[0] / frame.sample_rate)
    flashes, beeps = (np.array(times)[np.diff(times, prepend=-9) > 0.5] for times in (flashes, beeps))
    assert min(len(flashes), len(beeps)) >= 2
    return float(np.median([min(beep - flashes, key=abs) for beep in beeps]))
