"""Notes on a grid to sheet music. It is for reading, so the simple rhythm wins over the exact one."""
