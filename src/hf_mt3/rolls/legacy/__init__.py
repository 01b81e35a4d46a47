"""What reading a `harmonic` model of format 1 or 2 takes."""
