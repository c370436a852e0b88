"""Building a board's image, checking that it fits, and programming the board."""
