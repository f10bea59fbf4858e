"""A geometry that the user has meshed in another program."""
