"""Stock Synthesis 3.30's input files, as they stand."""
