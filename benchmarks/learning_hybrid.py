"""The dispatcher with and without learned priorities, at equal budgets.

python -m benchmarks.learning_hybrid unseen/0[347]/*.json
"""

import click

import railsim
from railsim.envs.learning import hybrid
from railsim.solvers.routing import Dispatcher


@click.command()
@click.argument("scenarios", nargs=-1, required=True)
@click.option("--budgets", default="0,0.05")
@click.option("--episodes", default=4)
def main(scenarios, budgets, episodes):
    for budget in map(float, budgets.split(",")):
        agents = {"lns": Dispatcher(budget=budget), "hybrid": hybrid(budget=budget)}
        comparison = railsim.compare(list(scenarios), agents, episodes=episodes, workers=1)
        gain = comparison.difference("hybrid", "lns")
        means = [
            f"{name} {comparison.mean(name).mean:.4f} in {comparison.mean(name, 'seconds').mean:.2f} s"
            for name in agents
        ]
        print(f"budget {budget}: {', '.join(means)}; gain {gain.mean:+.4f} ± {gain.margin:.4f}", flush=True)


if __name__ == "__main__":
    main()
