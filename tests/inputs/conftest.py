import pytest


@pytest.fixture
def saved(tmp_path):
    """Writes each text to a file of its own, and gives their paths."""

    def of(*texts, suffix=".csv"):
        paths = [tmp_path / f"{n}{suffix}" for n in range(len(texts))]
        for path, text in zip(paths, texts, strict=True):
            path.write_text(text, encoding="utf-8")
        return paths

    return of
