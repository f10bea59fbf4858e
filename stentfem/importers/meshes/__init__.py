"""Users' own mesh files, from their groups to a checked, tagged mesh."""
