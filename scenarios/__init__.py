"""Where scenarios come from: the generator, its presets, and files."""

from railsim.scenarios.generator import generate
from railsim.scenarios.presets import PRESETS

__all__ = ["PRESETS", "generate"]
