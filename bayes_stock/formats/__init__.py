"""Other tools' files, as stocks."""
