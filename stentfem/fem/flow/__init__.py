"""The flows that carry drug: plasma through the wall, and blood along the lumen."""
