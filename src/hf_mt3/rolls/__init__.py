"""From the rolls that a network predicts to notes and parts. Nothing here needs torch."""
