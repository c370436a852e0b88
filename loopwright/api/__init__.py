"""The functions of the public API. loopwright/__init__.pyi lists every public name."""
