"""Plots of a recording, which draw on your own matplotlib axes or on new ones."""
