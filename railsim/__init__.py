"""A fast railway rescheduling simulator with Flatland's rules, and optimisers that act in it."""

import os

__version__ = "0.1.0"

# In a checkout, scenarios/ and solvers/ stand beside this folder. Installed, they lie inside it.
if not os.path.isdir(os.path.join(__path__[0], "solvers")):
    __path__.append(os.path.dirname(__path__[0]))
