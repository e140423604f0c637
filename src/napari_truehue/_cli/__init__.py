"""The `truehue` command."""
