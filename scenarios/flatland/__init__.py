"""Readers for Flatland's files, which need no flatland-rl and run nothing that a file holds."""
