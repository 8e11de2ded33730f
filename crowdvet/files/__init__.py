"""Reading the files that people give us, however they were saved."""
