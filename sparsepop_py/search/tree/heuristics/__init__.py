"""Heuristics. Each is called with a `Context`, a relaxed point, its box and the tree's work."""
