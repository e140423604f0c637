"""Recipes: their fields, presets, stored form and description."""
