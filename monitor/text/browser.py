"""A note as a page words it, where the cure is a field or a button and never a flag."""

from typing import Any

from monitor.text.notes import Note, note, say, sentences


def in_browser(said: Note | Exception | str) -> str:
    """Its sentence in `browser.toml`, which is named like `files_took_utc`, or else its usual one."""
    said = (getattr(said, "note", None) or str(said)) if isinstance(said, Exception) else said
    if isinstance(said, Note):
        said = say(_reworded(said), lambda option: f"the {option.replace('_', ' ')}")
    return said.replace("`", "")


def _reworded(figure: Any) -> Any:
    if isinstance(figure, list):
        return list(map(_reworded, figure))
    if not isinstance(figure, Note):
        return figure
    own, figures = figure.code.replace(".", "_"), figure.figures.items()
    code = f"browser.{own}" if own in sentences("browser") else figure.code
    return note(code, **{name: _reworded(value) for name, value in figures})
