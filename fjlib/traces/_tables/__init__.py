"""Tables: their cells, their layout, and the numbers in them."""
