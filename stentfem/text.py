"""Decode the bytes of a user's text file."""

import json


def decode(data: bytes) -> str:
    """Decode bytes as UTF-8, UTF-16 or UTF-32 if valid, or else as Windows-1252 or Latin-1."""
    from bs4 import UnicodeDammit  # slow to import

    # json names the Unicode encoding: UTF-8, or UTF-16 or UTF-32 even with no byte-order mark.
    # Latin-1 accepts all bytes, so bs4 never asks a detector that may or may not be installed.
    encodings = [json.detect_encoding(data), "cp1252", "latin-1"]
    return (data and UnicodeDammit(data, user_encodings=encodings).unicode_markup) or ""
