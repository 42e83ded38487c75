"""Finding tx, rx and the noise recording in files, and writing samples."""
