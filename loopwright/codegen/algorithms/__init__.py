"""Scan algorithms, in the Python subset that `codegen.reader` turns into a program."""
