"""The render modes, with the plan on the map."""

from railsim.envs.display import Display, Picture
from railsim.envs.planning.operation import Operation


class PlanDisplay(Display):
    def show_plan(self, operation: Operation) -> Picture:
        return self.show(operation.railway.view)
