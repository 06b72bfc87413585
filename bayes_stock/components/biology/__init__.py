"""One recruit's life: growth, selectivity, the stock-recruit curve and reference points."""
