"""The result of a transcription: one value that loads and saves whole, and the edits of it."""
