"""How notes were played, for any model: the sustain pedal and pitch bends."""
