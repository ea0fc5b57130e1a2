"""Scripts that measure railsim beside a peer. From the repository's root: `python -m benchmarks.NAME`."""
