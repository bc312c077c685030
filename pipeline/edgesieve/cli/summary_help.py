"""The list of summaries at the end of `--help`."""

import inspect
from typing import Any

import click


class ListsSummaries(click.Command):
    """A command whose --help lists the summaries. They are imported only then, since that takes a second."""

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Summaries, for -s"):
            formatter.write_dl(_summaries())
        super().format_epilog(ctx, formatter)


def _summaries() -> list[tuple[str, str]]:
    from edgesieve.core.registry import registered

    by_name: dict[str, list[Any]] = {}
    for kind in sorted(registered(), key=lambda kind: (kind.name, not kind.is_default_variant)):
        by_name.setdefault(kind.name, []).append(kind)
    return [(name, _described(kinds)) for name, kinds in by_name.items()]


def _described(kinds: list[Any]) -> str:
    """The default variant's first paragraph and parameters, and the other variants."""
    default = kinds[0]
    text = " ".join(inspect.cleandoc(default.__doc__ or "").partition("\n\n")[0].split())
    takes = [f"{default.variant[0]}={'|'.join(kind.variant[1] for kind in kinds)}"] if default.variant else []
    takes += default.Parameters.__struct_fields__
    return f"{text} Takes {', '.join(takes)}." if takes else text
