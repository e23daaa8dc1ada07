import ast
import pickle
from string import Formatter

import monitor
from monitor.text import notes
from monitor.text.notes import SENTENCES, note, say, sentences
from tests.support import ROOT

TOPICS = [file.stem for file in SENTENCES.glob("*.toml")]
CODES = {f"{topic}.{name}": text for topic in TOPICS for name, text in sentences(topic).items()}
NODES = [n for f in (ROOT / "monitor").rglob("*.py") for n in ast.walk(ast.parse(f.read_text()))]


def figures_of(sentence):
    fields = {field for _, field, _, _ in Formatter().parse(sentence) if field}
    return {field.split(".")[0].split("[")[0] for field in fields} - {"option"}


def test_each_note_has_a_sentence_and_gives_it_its_figures():
    calls = [n for n in NODES if isinstance(n, ast.Call) and getattr(n.func, "id", "") == "note"]
    stated = [call for call in calls if isinstance(call.args[0], ast.Constant)]
    assert len(stated) > 20
    for call in stated:
        code, given = call.args[0].value, {keyword.arg for keyword in call.keywords}
        assert None in given or figures_of(CODES[code]) <= given, code


def test_each_sentence_is_used():
    """A code may be put together from its start and a word, as in f"reasons.{flag}"."""
    texts = {n.value for n in NODES if isinstance(n, ast.Constant) and isinstance(n.value, str)}
    joined = [n.values[0] for n in NODES if isinstance(n, ast.JoinedStr) and n.values]
    starts = tuple(
        n.value for n in joined if "." in str(getattr(n, "value", "")) and type(n) is ast.Constant
    )
    assert [code for code in CODES if code not in texts and not code.startswith(starts)] == []


def test_figures_are_worded_and_users_text_stays_text(monkeypatch):
    table = {"a": "{rows:row|rows} of {names:list}, at {risk:percent}: {why}", "b": "{option.x_y}"}
    monkeypatch.setattr(notes, "sentences", lambda topic: table)
    said = note("t.a", rows=1200, names=["{risk}", "b"], risk=0.025, why=note("t.b"))
    assert str(said) == "1,200 rows of {risk}, b, at 2.5 %: --x-y"
    assert say(note("t.b"), str.upper) == "X_Y"


def test_an_error_keeps_its_note_from_one_process_to_another():
    error = pickle.loads(pickle.dumps(monitor.InputError(note("types.no_match", asset="a"))))
    assert error.note.figures == {"asset": "a"}
    assert str(error).startswith("No type matches the asset 'a'.")
    assert monitor.InputError("plain text").note is None
