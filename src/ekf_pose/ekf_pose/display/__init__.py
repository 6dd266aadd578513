"""TF, joint states and markers of a pose."""
