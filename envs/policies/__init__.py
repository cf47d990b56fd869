"""The policy interface, and playing a policy through episodes."""
