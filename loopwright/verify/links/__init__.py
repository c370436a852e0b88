"""Ways to reach a block that runs in another process."""
