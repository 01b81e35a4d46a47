"""A backend runs one kind of model for the transcriber."""
