"""The largest inputs that railsim takes. Each is checked before memory is set aside for it."""

MAX_SIDE = 4096
MAX_RAIL_CELLS = 2_000_000
MAX_TRAINS = 100_000
MAX_STOPS = 1000  # for each train
MAX_PLATFORMS = 1000  # for each stop or target
MAX_HORIZON = 1_000_000
MAX_TIME = 100_000_000  # any other time or duration, so that sums of a few fit 32 bits
MAX_SPEED_DENOMINATOR = 2**61  # common to all speeds of a scenario
MAX_SEED = 2**64 - 1
