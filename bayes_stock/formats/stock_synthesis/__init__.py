"""A Stock Synthesis 3.30 model as one of ours. `files/` reads it, and each module here converts one part."""
