"""Design methods: pure functions from typed values to gains."""
