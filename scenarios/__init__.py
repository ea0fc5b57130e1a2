"""Generators, presets, readers and writers of scenarios."""
