"""The words of a song: heard by Whisper, and set to the sung notes."""
