"""The text in a plan's file is kept as it was written."""

from pathlib import Path

import pytest

from rulesengine import PlanError, evaluate, load_plan

pytestmark = pytest.mark.usefixtures("workspace")


def load(text, encoding="utf-8"):
    Path("p.toml").write_text(f"interest = 0.05\n{text}\n", encoding=encoding)
    return load_plan("p.toml")


@pytest.mark.parametrize(
    ("written", "name"),
    [
        ("'Kiln for 25,000 tiles'", "Kiln for 25,000 tiles"),
        (r'"A 12\" kiln for 25,000 tiles"', 'A 12" kiln for 25,000 tiles'),
        ('"""\nKiln for\n25,000 "tiles""""', 'Kiln for\n25,000 "tiles"'),
        ('"""Kiln \\\n  for \\"""25,000"""', 'Kiln for """25,000'),
        ("'''\nBob's\n25,000 'tiles''''", "Bob's\n25,000 'tiles'"),
        (r"'C:\' # Bob's 25,000", "C:\\"),
        ("'" + "." * 40 + "'", "." * 40),
        ("''", ""),
    ],
)
def test_a_string_may_hold_anything_and_hides_nothing_after_it(written, name):
    assert load(f"name = {written}\ncash_flows = [7]").name == name
    line = 3 + written.count("\n")
    with pytest.raises(PlanError, match=f"p.toml:{line}:15: 7,000 could be one number"):
        load(f"name = {written}\ncash_flows = [7,000]")


@pytest.mark.parametrize(("name", "code_page"), [("Печь", "cp1251"), ("Łódź", "cp1250")])
def test_a_guessed_code_page_gives_a_warning(name, code_page):
    text = f'name = "{name}"\ncash_flows = [7]'
    [warning] = evaluate(load(text, code_page), "standard").warnings
    assert warning.startswith("p.toml: line 2: the file is not UTF-8")
    assert not evaluate(load(text), "standard").warnings


def test_an_input_with_a_dot_needs_quotes(tmp_path):
    (tmp_path / "a.toml").write_text("interest = 0\ncash_flows = [1]\n[inputs]\nlevy.base = 1")
    with pytest.raises(PlanError, match=r"inputs\.levy: .* in quotes"):
        load_plan(tmp_path / "a.toml")
