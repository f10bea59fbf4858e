"""The files of a results folder, and how they are written, replaced and read back."""
