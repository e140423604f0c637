"""The four widgets, and the parts that they share."""
