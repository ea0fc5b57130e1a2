"""One episode of random allowed actions with an agent for each train, then the dispatcher on the same one."""

import railsim.envs

env = railsim.envs.parallel_env(scenario="ladder/00", observation="tree", render_mode="ansi")
observations, infos = env.reset(seed=1)
while env.agents:
    actions = {name: env.action_space(name).sample(infos[name]["action_mask"]) for name in env.agents}
    observations, rewards, terminations, truncations, infos = env.step(actions)
print(env.render())
print(f"random: score {next(iter(infos.values()))['score']:.3f}")
print(f"lns: score {railsim.envs.play(env, 'lns', seed=1)['score']:.3f}")
