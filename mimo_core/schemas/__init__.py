"""JSON Schemas of the files that `mimo` reads and the documents that it prints."""
