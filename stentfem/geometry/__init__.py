"""From a case to one tagged, distributed mesh."""
