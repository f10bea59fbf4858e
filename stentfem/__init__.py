"""Drug release from a stent's coating and transport through the artery wall."""

__version__ = "0.1.0"
