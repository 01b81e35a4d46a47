"""What `harmonic` models of formats 1 and 2 have in place of the note classifier."""
