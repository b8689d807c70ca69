"""Closed-loop runs, and what is made of them."""
