"""From recordings to results. The pipeline, the command and the page are three doors to it."""
