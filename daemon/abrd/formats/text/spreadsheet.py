"""Users' text in a cell, where a spreadsheet must not take it for a formula."""

FORMULA_STARTS = ("=", "+", "-", "@")


def as_text(text: str) -> str:
    """No spreadsheet reads this as a formula, not even one that splits cells at semicolons."""
    text = "".join(c if c.isprintable() and c != ";" else " " for c in text).strip()
    return f"'{text}" if text.startswith(FORMULA_STARTS) else text


def from_text(cell: str) -> str:
    """Without the apostrophe that `as_text` added."""
    return cell[1:] if cell.startswith("'") and cell[1:].startswith(FORMULA_STARTS) else cell
