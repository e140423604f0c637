"""The numbers behind the Gamut explorer, Compare and Recolour widgets."""
