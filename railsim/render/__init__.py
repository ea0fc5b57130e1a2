"""Pictures of scenarios and episodes. None needs a display."""

from railsim.render.diagram import save_diagram
from railsim.render.frames import Renderer
from railsim.render.pictures import frame, save

__all__ = ["Renderer", "frame", "save", "save_diagram"]
