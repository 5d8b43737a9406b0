"""How `--help` lays out the commands, and names their arguments and the values of options."""

from typing import Any

from typer.core import TyperCommand, TyperGroup

COMMAND_GROUPS = {
    "Use a model": ("extract", "detect", "batch", "serve", "rulings"),
    "Improve a model": ("init", "review", "data", "run", "experiment", "score", "train-rulings"),
    "Operate a project": ("models", "schedule", "restore", "verify", "upgrade"),
}


class GroupedCommands(TyperGroup):
    """Lists the commands by what they are for."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        """Write a section for each of `COMMAND_GROUPS`."""
        for title, names in COMMAND_GROUPS.items():
            with formatter.section(title):
                formatter.write_dl([(n, self.commands[n].get_short_help_str(100)) for n in names])


class PlainCommand(TyperCommand):
    """Names each value for what it is, where Typer would show its Python type."""

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        """Return what follows the command's name in the line of usage."""
        arguments = [param for param in self.get_params(ctx) if not _is_option(param)]
        return ["[OPTIONS]", *map(_argument_name, arguments)]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        """Write the sections of the arguments and the options."""
        sections: dict[str, list[tuple[str, str]]] = {"Arguments": [], "Options": []}
        for param in self.get_params(ctx):
            if record := param.get_help_record(ctx):
                if _is_option(param):
                    sections["Options"].append((_option_name(param, record[0]), record[1]))
                else:
                    sections["Arguments"].append((_argument_name(param), record[1]))
        for title, rows in sections.items():
            if rows:
                with formatter.section(title):
                    formatter.write_dl(rows)


def _is_option(param: Any) -> bool:
    return bool(param.param_type_name == "option")


def _argument_name(argument: Any) -> str:
    name: str = (argument.metavar or argument.name.upper()).strip("[]")
    if argument.nargs != 1:
        name += "..."
    return name if argument.required else f"[{name}]"


def _option_name(option: Any, as_typer_shows: str) -> str:
    """A text's name is the last word of its option's, as in `--model MODEL`."""
    if option.is_flag or option.metavar:
        return as_typer_shows
    names, _, kind = as_typer_shows.partition(" <")
    if option.type_descriptor.is_choice:
        return f"{names} {kind.rstrip('>')}"
    if option.type_descriptor.is_path:
        return f"{names} PATH"
    if kind.startswith(("int", "float")):
        return f"{names} NUMBER"
    return f"{names} {names.rpartition('-')[2].upper()}"
