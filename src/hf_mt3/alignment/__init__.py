"""Moving a score onto a recording of it, by way of the notes that any model hears there."""
