"""The exercises of each notebook, by number. A released number keeps its meaning."""
