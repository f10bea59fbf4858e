"""The pictures of a run with blood flow."""
