"""Users' names in files that a spreadsheet may open."""


def as_text(name: str) -> str:
    """With a leading apostrophe where a CSV cell would otherwise be taken for a formula."""
    return f"'{name}" if name.startswith(("=", "+", "-", "@", "\t", "\r")) else name
