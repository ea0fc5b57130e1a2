"""The track as a graph, and distances on it."""
