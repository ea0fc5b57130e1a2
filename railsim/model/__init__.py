"""What a simulation is about: track, trains and rules. Immutable, and validated once."""
