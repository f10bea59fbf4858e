"""A 2-D cut along the artery, through one repeating strut or a row of struts."""
