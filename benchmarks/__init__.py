"""Scripts that measure railsim beside a peer. Run each from the repository's root as `python -m benchmarks.NAME`."""
