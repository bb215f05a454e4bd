"""Changes to a site file's text that keep its comments and its order."""

import json
import re

_HEADER = re.compile(r"\s*\[+\s*([\w.-]+)\s*\]")


def set_key(text: str, table: str, key: str, value: str | int) -> str:
    """The key, or its whole table, is added if it is not there."""
    # A JSON string is a TOML string, but for the DEL character.
    assignment = f"{key} = {json.dumps(value, ensure_ascii=False)}".replace("\x7f", "\\u007f")
    old = re.compile(rf"""\s*{re.escape(key)}\s*=\s*(?:"(?:[^"\\]|\\.)*"|'[^']*'|[^\s#]+)""")
    lines = text.replace("\r\n", "\n").removesuffix("\n").split("\n")
    current, header_at = None, None
    for number, line in enumerate(lines):
        if header := _HEADER.match(line):
            current = header[1]
            header_at = number if current == table else header_at
        elif current == table and (found := old.match(line)):
            comment = line[found.end() :].strip()
            column = line.index(comment, found.end()) if comment else 0
            lines[number] = f"{assignment + '  ':<{column}}{comment}".rstrip()
            break
    else:
        if header_at is None:
            lines += ["", f"[{table}]", assignment]
        else:
            lines.insert(header_at + 1, assignment)
    return "\n".join([*lines, ""])
