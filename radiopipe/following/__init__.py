"""What `radiopipe live` puts around `Live`: following files, keeping a recording, and the view.

`tails` finds what is new in a file, `readers` has the import's own readers parse it, `feeds` tells
which steps are complete, and `campaigns` finds the files and merges them for a `session`.
"""
