"""The readers of `harmonic` models of formats 1 and 2, which must give the notes that they always gave."""
