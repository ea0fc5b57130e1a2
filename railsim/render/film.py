"""The frames of an episode, or of several side by side."""

import math
from collections.abc import Container, Iterator, Sequence

import numpy as np

from railsim.episode import Episode
from railsim.loop import ProgressCallback
from railsim.model.codes import BROKEN, MOVING
from railsim.model.values import whole_number
from railsim.render import style
from railsim.render.frames import Renderer
from railsim.render.names import labels_of
from railsim.render.stamps import Pixels
from railsim.sim.simulator import View

FRAME_MILLISECONDS = 70
LAST_FRAME_MILLISECONDS = 1500
_WIDE = 2  # times its height; such frames lie one above the other


class Film:
    def __init__(self, episodes: Sequence[Episode], size: int) -> None:
        self._episodes = episodes
        self.last_step = max(episode.steps for episode in episodes)
        names = labels_of(episodes) if len(episodes) > 1 else [episodes[0].scenario.name]
        self._renderers = [
            Renderer(episode.scenario.replace(name=name), size)
            for episode, name in zip(episodes, names, strict=True)
        ]

    def steps(self, every: int | None, most_by_default: int) -> set[int]:
        every = math.ceil(self.last_step / most_by_default) if every is None else every
        return {*range(0, self.last_step, whole_number(every, "every", 1, 10**9)), self.last_step}

    def still(self, step: int | None) -> Pixels:
        """By default at the step with most trains on the map."""
        if step is None:
            step = int(np.argmax([sum(map(_trains_on_map, views)) for views in self._views()]))
        return next(self.frames({whole_number(step, "the step", 0, self.last_step)}))

    def frames(self, steps: Container[int], progress: ProgressCallback | None = None) -> Iterator[Pixels]:
        for step, views in enumerate(self._views()):
            if step in steps:
                yield _joined(list(map(_frame, self._renderers, self._episodes, views)))
                if progress:
                    progress(step, self.last_step)

    def _views(self) -> Iterator[list[View]]:
        """An episode that is shorter than another rests at its end."""
        replays = [episode.replay() for episode in self._episodes]
        views = [next(replay) for replay in replays]
        yield views
        for _ in range(self.last_step):
            yield [next(replay, view) for replay, view in zip(replays, views, strict=True)]


def _trains_on_map(view: View) -> int:
    states = view.states
    return int(np.count_nonzero((states >= MOVING) & (states <= BROKEN)))


def _frame(renderer: Renderer, episode: Episode, view: View) -> Pixels:
    if not episode.planning:
        return renderer.frame(view)
    made = [decision for decision in episode.planning.decisions if decision.step <= view.time + 1]
    return renderer.frame(view, episode.planning.sites, made[-1].marks if made else ())


def _joined(frames: Sequence[Pixels]) -> Pixels:
    if len(frames) == 1:
        return frames[0]
    height, width, channels = np.max([frame.shape for frame in frames], axis=0)
    padded = np.full((len(frames), height, width, channels), style.PAPER, np.uint8)
    for room, frame in zip(padded, frames, strict=True):
        room[: frame.shape[0], : frame.shape[1]] = frame
    return np.concatenate(padded, axis=0 if width > _WIDE * height else 1)
