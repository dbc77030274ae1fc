"""The error to expect at each place of a floor, and where anchors should go to lessen it."""
