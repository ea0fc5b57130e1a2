"""Many agents on many scenarios, on equal terms.

Importing a package binds its name in its parent, and would hide a function `railsim.compare`.
So this package can itself be called: `railsim.compare(...)` is `railsim.compare.compare(...)`.
"""

import sys
from types import ModuleType

from railsim.compare.comparison import Comparison, Difference, Row
from railsim.compare.intervals import Estimate
from railsim.compare.running import compare

__all__ = ["Comparison", "Difference", "Estimate", "Row", "compare"]


class _CallablePackage(ModuleType):
    __call__ = staticmethod(compare)


sys.modules[__name__].__class__ = _CallablePackage
