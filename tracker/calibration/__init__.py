"""What is unknown about anchors and offsets: how it blurs a position, and how a walk reveals it."""
