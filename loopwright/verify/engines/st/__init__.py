"""A Structured Text checker and executor that starts from the text."""
