"""A Stock Synthesis 3.30 model as one of ours.

`files/` reads it, `translation/` makes it the same model in `integrated`, and `simplified/` cuts it down for others.
"""
