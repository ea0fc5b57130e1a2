"""railsim's own files: scenarios, episodes and simulators in mid-episode, each as versioned JSON.

They live in the core, because the last two embed a scenario. The structs here are the file formats:
a change to one needs a new version and a migration.
"""
