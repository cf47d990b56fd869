"""Loading a scenario: its keys, overrides, cache and held-out days."""
