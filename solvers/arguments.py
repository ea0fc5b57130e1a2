"""The check of what every planning solver's `solve` takes."""

from collections.abc import Collection

from railsim.errors import InputError


def check_call(
    name: str,
    types: tuple[type, type],
    methods: Collection[str],
    problem: object,
    method: object,
    start: object,
) -> None:
    """`types` are the solver's Problem and Result."""
    problem_type, result_type = types
    if not isinstance(problem, problem_type):
        raise InputError(f"expected a {name} Problem, not {problem!r:.60}; read a file with load()")
    if not isinstance(method, str) or method not in methods:
        raise InputError(f"{name} has no method {method!r:.60}; choose from {', '.join(methods)}")
    if start is not None and not isinstance(start, result_type):
        raise InputError(f"start must be a {name} Result, not {start!r:.60}")
