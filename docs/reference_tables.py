"""The tables of flags and of config keys, from the parser and the schema that the program uses."""

import argparse
import json
import re
import textwrap

from mtgen._cli.main import build_parser
from mtgen._config.schema import config_schema


def table(titles, rows):
    lines = [titles, ["---"] * len(titles), *rows]
    return "\n".join("| " + " | ".join(cells) + " |" for cells in lines)


def as_markdown(text):
    """Help is plain text, but for what stands in backticks."""
    parts = " ".join(text.split()).split("`")
    parts[::2] = [re.sub(r"([*<\[$\\])", r"\\\1", part) for part in parts[::2]]
    return "`".join(parts).replace("|", "\\|")


def flag_rows(parser):
    formatter = argparse.HelpFormatter(parser.prog)
    for action in parser._actions:
        if action.dest != "help" and action.help != argparse.SUPPRESS:
            flag = formatter._format_action_invocation(action)
            meaning = formatter._expand_help(action) if action.help else ""
            yield [as_markdown(f"`{flag}`"), as_markdown(meaning)]


def commands():
    (chooser,) = (action for action in build_parser()._actions if action.dest == "command")
    sections = []
    for name, parser in chooser.choices.items():
        sections.append(f"## mtgen {name}")
        for paragraph in parser.description.strip().split("\n\n"):
            if paragraph.startswith(("    ", "mtgen ")):
                sections.append(f"```text\n{textwrap.dedent(paragraph)}\n```")
            else:
                sections.append(as_markdown(paragraph))
        if rows := list(flag_rows(parser)):
            sections.append(table(["argument", "meaning"], rows))
    return "\n\n".join(sections)


def blocks_within(schema, path):
    """Each block of keys that can stand at this path, by its name in the schema."""
    if "$ref" in schema:
        yield schema["$ref"].rpartition("/")[2], path
    for alternative in schema.get("anyOf", ()):
        yield from blocks_within(alternative, path)
    if isinstance(schema.get("additionalProperties"), dict):
        yield from blocks_within(schema["additionalProperties"], f"{path}.NAME")
    if isinstance(schema.get("items"), dict):
        yield from blocks_within(schema["items"], f"{path}[]")


def key_row(key, schema, titles):
    default = schema.get("default")
    shown = "" if default in (None, [], {}) else as_markdown(f"`{json.dumps(default)}`")
    meaning = [as_markdown(schema.get("description", ""))]
    if choices := schema.get("enum") or schema.get("examples"):
        meaning.append("One of " + ", ".join(f"`{choice}`" for choice in choices) + ".")
    for name, _ in blocks_within(schema, key):
        meaning.append(f"See [{titles[name]}](#keys-{name.lower()}).")
    return [f"`{key}`", shown, " ".join(meaning)]


def keys():
    schema = config_schema()
    blocks = {"top": schema, **schema["$defs"]}
    # Breadth first, so that a block is named after the shortest path to it.
    titles = {"top": ""}
    waiting = ["top"]
    while waiting:
        parent = waiting.pop(0)
        for key, entry in blocks[parent].get("properties", {}).items():
            for name, path in blocks_within(entry, f"{titles[parent]}.{key}".lstrip(".")):
                if name not in titles:
                    titles[name] = path
                    waiting.append(name)
    sections = []
    for name, title in titles.items():
        entries = blocks[name].get("properties", {})
        rows = [key_row(key, entry, titles) for key, entry in entries.items()]
        sections.append(f"(keys-{name.lower()})=\n## {title or 'The top level'}")
        if title:
            sections.append(as_markdown(blocks[name].get("description", "")))
        sections.append(table(["key", "default", "meaning"], rows))
    return "\n\n".join(sections)
