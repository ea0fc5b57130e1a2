import subprocess
import sys

import numpy as np
import pytest

from railsim import InputError
from railsim.render import frame, save
from railsim.render.video import find_ffmpeg
from tests.render.episodes import late_train


def test_an_mp4_holds_each_step(tmp_path):
    try:
        ffmpeg = find_ffmpeg("a.mp4")
    except InputError:
        pytest.skip("ffmpeg is not installed")
    episode = late_train()
    save(episode, tmp_path / "-a b.mp4", size=560)
    decode = [ffmpeg, "-i", tmp_path / "-a b.mp4", "-f", "rawvideo", "-pix_fmt", "rgb24", "pipe:"]
    drawn = np.array([frame(episode, step=step, size=560) for step in range(episode.steps + 1)], int)
    decoded = np.frombuffer(subprocess.run(decode, capture_output=True, check=True).stdout, np.uint8)
    decoded = decoded.reshape(-1, *drawn.shape[1:])
    for step in (3, 7, 15, episode.steps):
        assert np.square(drawn - decoded[step]).sum(axis=(1, 2, 3)).argmin() == step
    assert [path.name for path in tmp_path.iterdir()] == ["-a b.mp4"]


def test_without_ffmpeg_the_error_says_how_to_get_it(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(InputError, match="needs ffmpeg on PATH, as from apt"):
        save(late_train(), tmp_path / "a.mp4")


@pytest.mark.skipif(sys.platform == "win32", reason="the failing ffmpeg is a shell script")
def test_an_ffmpeg_that_fails_is_quoted_and_the_old_file_stays(tmp_path, monkeypatch):
    (tmp_path / "ffmpeg").write_text("#!/bin/sh\necho Unknown encoder >&2\nexit 1\n")
    (tmp_path / "ffmpeg").chmod(0o755)
    (tmp_path / "a.mp4").write_text("old")
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(InputError, match="ffmpeg failed: Unknown encoder"):
        save(late_train(), tmp_path / "a.mp4")
    assert (tmp_path / "a.mp4").read_text() == "old"
    assert len(list(tmp_path.iterdir())) == 2
