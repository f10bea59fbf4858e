"""Readers of users' files: meshes, CAD drawings and lab data. They know nothing of solving."""
