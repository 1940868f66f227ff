"""Handling the notebooks as files: running, cleaning, copying and exporting them."""
