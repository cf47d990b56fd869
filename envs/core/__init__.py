"""The batch of environments that every adapter steps, with its tables and spaces."""
