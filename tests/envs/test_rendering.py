import gymnasium
import matplotlib
import numpy as np
import pytest

from railsim import InputError
from railsim.envs import parallel_env, play
from tests.envs.small import MEETING, make, make_vec, town

PICTURE = """step 3 of 60, 0 of 2 arrived
        ┌───────┐
╶─◆─▶───┴───────┴─────◁─╴
"""


def drive(env):
    env.reset(seed=0)
    for actions in ([0, 0], [2, 2], [2, 4]):
        env.step(actions)
    return env


def test_ansi():
    assert drive(make(render_mode="ansi")).render() == PICTURE


def test_human_prints_where_there_is_no_display(capsys):
    matplotlib.use("agg")
    drive(make(render_mode="human")).close()
    assert capsys.readouterr().out.endswith(PICTURE + "\n")


def test_frames_show_the_trains_and_keep_their_size_from_map_to_map():
    env = make([MEETING, town(1, width=60)], shuffle=False, render_mode="rgb_array")
    env.reset(seed=0)
    empty = env.render()
    for _ in range(3):
        env.step([2] * 6)
    assert (env.render()[empty.shape[0] // 2 :] != empty[empty.shape[0] // 2 :]).any()
    env.reset()
    assert (env.render().shape, env.render().dtype) == (empty.shape, np.uint8)


def test_batches_and_pettingzoo_render_too():
    batch, zoo = make_vec(2, render_mode="ansi"), parallel_env(scenario=MEETING, render_mode="ansi")
    batch.reset(seed=0)
    zoo.reset(seed=0)
    assert batch.render() == (zoo.render(),) * 2
    with pytest.raises(InputError, match="'rgb_array', 'human', 'ansi'"):
        parallel_env(render_mode="video")


def test_record_video(tmp_path):
    moviepy = pytest.importorskip("moviepy", reason="RecordVideo needs moviepy")
    env = gymnasium.wrappers.RecordVideo(make(render_mode="rgb_array"), str(tmp_path / "videos"))
    steps = play(env, "lns", seed=0)["time"]
    env.close()
    (video,) = (tmp_path / "videos").glob("*.mp4")
    with moviepy.VideoFileClip(video) as clip:
        assert clip.n_frames == pytest.approx(steps + 1, abs=1)
