"""From the bundled model's rolls to tracks: note tracking, note classification and instrument clustering."""
