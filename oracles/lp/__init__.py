"""The scheduling problem as a linear programme (LP), and the models that solve it."""
