"""The web page, where a transcription is heard and mended. The server keeps the work, and `static` shows it."""
