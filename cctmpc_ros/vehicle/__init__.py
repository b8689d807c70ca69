"""What is particular to a car."""
