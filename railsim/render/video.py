"""A film as an MP4, which ffmpeg encodes."""

import contextlib
import itertools
import shutil
import subprocess
import tempfile
from collections.abc import Iterable

from railsim.errors import InputError
from railsim.files import PathLike, atomic_writer
from railsim.loop import ProgressCallback
from railsim.render.film import FRAME_MILLISECONDS, LAST_FRAME_MILLISECONDS, Film
from railsim.render.stamps import Pixels

_MOST_FRAMES_BY_DEFAULT = 3000
# No codec is named, so that ffmpeg takes H.264 if it was built with that, and else MPEG-4.
_ENCODING = ("-pix_fmt", "yuv420p", "-qscale:v", "3", "-movflags", "+faststart", "-f", "mp4")


def find_ffmpeg(path: PathLike) -> str:
    """`path` is for the error."""
    if found := shutil.which("ffmpeg"):
        return found
    raise InputError(f"{path}: an .mp4 needs ffmpeg on PATH, as from apt, brew or conda. A .gif does not")


def save_mp4(film: Film, path: PathLike, every: int | None, progress: ProgressCallback | None) -> None:
    steps, last = film.steps(every, _MOST_FRAMES_BY_DEFAULT), film.still(film.last_step)
    pause = [last] * (LAST_FRAME_MILLISECONDS // FRAME_MILLISECONDS - 1)
    command = [
        *(find_ffmpeg(path), "-loglevel", "error", "-y", "-f", "rawvideo", "-pix_fmt", "rgb24"),
        *("-video_size", f"{last.shape[1]}x{last.shape[0]}", "-framerate", f"1000/{FRAME_MILLISECONDS}"),
        *("-i", "pipe:", *_ENCODING),
    ]
    with atomic_writer(path) as file:  # ffmpeg opens it by name, as it must seek.
        fault = _encode([*command, f"file:{file.name}"], itertools.chain(film.frames(steps, progress), pause))
        if fault:
            raise InputError(f"{path}: ffmpeg failed: {fault}")


def _encode(command: list[str], frames: Iterable[Pixels]) -> str | None:
    """Returns ffmpeg's complaint if it fails."""
    with tempfile.TemporaryFile() as log:
        with (
            contextlib.suppress(BrokenPipeError),  # It has given up, and says why in the log.
            subprocess.Popen(command, stdin=subprocess.PIPE, stdout=log, stderr=log) as encoder,
        ):
            assert encoder.stdin
            encoder.stdin.writelines(frame.tobytes() for frame in frames)
        log.seek(0)
        complaint = log.read().decode(errors="replace").strip().partition("\n")[0]
    return (complaint or f"it exited with {encoder.returncode}") if encoder.wait() else None
