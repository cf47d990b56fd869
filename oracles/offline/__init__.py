"""The offline optimum, which is planned with the whole episode known."""
