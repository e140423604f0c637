"""The Gamut explorer widget and its pages."""
