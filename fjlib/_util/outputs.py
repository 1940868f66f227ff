"""The marks by which a saved notebook's outputs are known for what they are."""

WIDGET_VIEW = "application/vnd.jupyter.widget-view+json"
EXPLORER, UPLOAD = "<Explorer: ", "Run this cell to get an upload button."
NOT_ANSWERED = "Not answered yet"
HINT_HEIGHT = "hint_height"  # in a picture's metadata: the rows of pixels that the book cuts off
