"""The simulator: plain arrays of state, and one compiled step for any number of episodes."""
