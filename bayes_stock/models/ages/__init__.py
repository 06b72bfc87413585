"""The parts of which the models with ages are arranged: `sss`, `sra`, `ccsra`, `scaa` and `integrated`."""
