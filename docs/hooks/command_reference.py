"""The page of commands and flags, from the Typer app."""

import html
from collections import defaultdict

import typer

from nwb_isi.cli.help import EXAMPLES, describe_parameter, format_parameter, format_usage_line
from nwb_isi.cli.main import app


def command_reference():
    lines = [
        "# Commands",
        "A command's `-h` shows the common flags, and `--help-all` all that are here.",
    ]
    listed = {}  # the rows of a section -> the command under which they stand
    commands = typer.main.get_command(app).commands
    for name, command in ({"annotate": commands["annotate"]} | commands).items():
        examples = "\n".join(f"nwb-isi {example}" for example in EXAMPLES[name])
        lines += [
            f"## {name}",
            f"```text\n{format_usage_line(name, command)}\n```",
            _escaped(command.help),
        ]
        lines.append(f"```sh\n{examples}\n```")
        shared = defaultdict(list)
        for section, rows in _sections(command).items():
            owner = listed.setdefault("\n".join(rows), name)
            if section and owner != name:
                shared[owner].append(section)
                continue
            if section:
                lines.append(f"### {section}")
            lines.append("\n".join(["| argument or flag | meaning |", "|---|---|", *rows]))
        for owner, sections in shared.items():
            lines.append(f"It shares these with [{owner}](#{owner}): {'; '.join(sections)}.")
    return "\n\n".join(lines)


def _sections(command):
    sections = defaultdict(list)
    for parameter in command.params:
        text = " ".join(_escaped(describe_parameter(parameter)).split()).replace("|", r"\|")
        sections[parameter.rich_help_panel].append(f"| `{format_parameter(parameter)}` | {text} |")
    return sections


def _escaped(text):
    parts = (text or "").split("`")
    parts[::2] = [html.escape(prose, quote=False) for prose in parts[::2]]
    return "`".join(parts)
