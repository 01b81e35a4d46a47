"""A score as MusicXML."""
