"""Colours for `.sir` text. Pygments finds the lexer by its entry point."""

from __future__ import annotations

from typing import ClassVar

from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexer import RegexLexer, bygroups, words
from pygments.token import Comment, Keyword, Name, Number, Operator, Punctuation, String, Whitespace

from slang.syntax.statements import KEYWORDS, STATEMENT_KEYWORDS

_NAME = r"[^\W\d][\w\u0300-\u036f]*"


class SirLexer(RegexLexer):
    name = "Slang model"
    aliases = ("sir",)
    filenames = ("*.sir",)

    tokens: ClassVar = {
        "root": [
            (r"\s+", Whitespace),
            (r"#.*", Comment.Single),
            (r"\"[^\"\n]*\"|'[^'\n]*'|“[^”\n]*”", String),
            (r"`[^`\n]+`", Name),
            (rf"(place|edge)(\.)({_NAME})", bygroups(Keyword, Punctuation, Name.Attribute)),
            (r"(with)(\s+)(probability|count)\b", bygroups(Keyword, Whitespace, Keyword)),
            (r"signed(?=[^\S\n]+agent\b)", Keyword.Declaration),
            (r"calendar[^\S\n]+from\b|sync(?=[^\S\n]+\S+[^\S\n]+with\b)", Keyword.Declaration),
            (r"(?<=[\w)\]] )(until|after|by)(?= +[\w(])|(?<=[:,] )stop(?= *(#|;|$))", Keyword),
            (words(STATEMENT_KEYWORDS, suffix=r"\b"), Keyword.Declaration),
            (words(KEYWORDS, suffix=r"\b"), Keyword),
            (rf"{_NAME}(!(?!=)|\?)", Name.Function),
            (_NAME, Name),
            (r"\.\.", Operator),
            (r"(\d[\d_]*(\.(?!\.)[\d_]*)?|\.\d[\d_]*)([eE][-+−]?\d+)?", Number),
            (r"[-+*/%^<>=!?@|~→↔⇌⇄−×·⋅≤≥≠]", Operator),
            (r"[()\[\]{},.:;]", Punctuation),
        ]
    }


def highlighted_html(text: str) -> str:
    return highlight(text, SirLexer(), HtmlFormatter(noclasses=True, nobackground=True))
