"""Spans: their formats, the tree that they make, and its fan-outs and critical paths."""
