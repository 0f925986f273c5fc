"""The manual's pages, as code blocks, links and anchors.

Each `sh`, `python` and `js` block is run, unless a comment on the line above its fence says otherwise:

    <!-- not run: needs a radar -->    only checked, for the reason given
    <!-- endless -->                   interrupted once it has printed something
    <!-- background -->                left running for the rest of the page
    <!-- file: scene.toml -->          saved under that name, whatever its language
    <!-- exit 1 -->                    must end with that code
"""

import re
import shlex
from dataclasses import dataclass
from pathlib import Path

from markdown_it import MarkdownIt

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
LANGUAGES = {"sh": "sh", "bash": "sh", "shell": "sh", "python": "python", "js": "js", "javascript": "js"}
MARKER = re.compile(r"<!-- (?:(not run|file): (.+)|(exit) (\d+)|(endless|background)) -->\s*")


@dataclass(frozen=True)
class Block:
    text: str
    language: str | None = "sh"
    """None for one that cannot be run, such as sample output."""
    marker: str | None = None
    argument: str | None = None
    place: str = ""

    @property
    def is_run(self):
        return self.language is not None and self.marker not in ("not run", "file")

    def commands(self):
        """The words of each command in a shell block, without variables set in front of it."""
        for line in self.text.replace("\\\n", " ").splitlines():
            lexer = shlex.shlex(line, posix=True, punctuation_chars="|&;()")
            lexer.whitespace_split = True
            words = []
            for word in [*lexer, ";"]:
                if word and not word.strip("|&;()"):
                    if words:
                        yield words
                    words = []
                elif words or not re.match(r"\w+=", word):
                    words.append(word)


def _tokens(page):
    return MarkdownIt("commonmark").enable("table").parse(page.read_text(encoding="utf-8"))


def blocks(page):
    tokens = _tokens(page)
    for before, token in zip([None, *tokens], tokens, strict=False):
        if token.type != "fence":
            continue
        place = f"{page.name}:{token.map[0] + 1}"
        marks = []
        if before and before.type == "html_block" and before.content.lstrip().startswith("<!--"):
            marker = MARKER.fullmatch(before.content.lstrip())
            assert marker, f"{place}: {before.content.strip()} is not one of the markers in {Path(__file__).name}"
            marks = list(filter(None, marker.groups()))
        yield Block(token.content, LANGUAGES.get(token.info.strip()), *marks, place=place)


def links(page):
    for token in _tokens(page):
        for part in [token, *(token.children or [])]:
            yield from filter(None, (part.attrs.get("href"), part.attrs.get("src")))
            if part.type.startswith("html"):
                yield from re.findall(r'(?:href|src)="([^"]+)"', part.content)


def anchors(page):
    """As GitHub makes them from the headings."""
    tokens = _tokens(page)
    titles = [tokens[index + 1].content for index, token in enumerate(tokens) if token.type == "heading_open"]
    return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}
