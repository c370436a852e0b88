"""A folder for each design method. Its `method` module has the record that `design.catalogue` lists."""
