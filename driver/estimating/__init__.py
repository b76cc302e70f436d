"""The `Estimator`: from a program to plain circuits, and from their values to its average."""
