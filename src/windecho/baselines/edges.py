"""Winners at the edge of a baseline's grid, beyond which the baseline may do better."""

from collections.abc import Sequence

from windecho.errors import Notes, listing


def at_edge(winner: float, tried: Sequence[float], least: float | None = None) -> bool:
    """A single value is no search, and nothing lies below `least`."""
    return len(set(tried)) > 1 and winner in (min(tried), max(tried)) and winner != least


def edge_notes(method: str, edges: Sequence[str], where: str = "") -> Notes:
    """The report's note on `edges`, each such as `var.lags = 6`."""
    notes = Notes()
    if edges:
        notes.add(
            f"The winner for {method} lies at the edge of its grid{where} ({listing(edges)}): "
            "a wider grid may do better."
        )
    return notes
