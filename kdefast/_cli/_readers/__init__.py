"""The command's file readers: from text, Parquet or .npy to a table of the chosen columns."""
