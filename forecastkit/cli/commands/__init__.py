"""Each command's options, a file a job. Private."""
