"""Polytopes, templates and invariant sets."""
