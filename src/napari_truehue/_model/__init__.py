"""Recipes and results."""
