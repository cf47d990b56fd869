"""Shipped agent configs, scenarios and planning configs."""
