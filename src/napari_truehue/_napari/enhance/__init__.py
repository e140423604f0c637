"""The Enhance widget and its parts."""
