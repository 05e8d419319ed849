"""What a user can say about a file that does not say it itself."""

from dataclasses import dataclass

from ttopt.errors import InputError


@dataclass(frozen=True)
class ReadOptions:
    """None means: tell it from the file, and stop with a message where that is ambiguous."""

    encoding: str | None = None  # of text files that are not Unicode, such as "gbk" or "cp1252"
    decimal: str | None = None  # "." or ","
    sheet: str | None = None  # of a workbook: its name, or its number from 1

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f'The decimal mark "{self.decimal}" is unknown. Give "." or ",".')
        if self.encoding is not None:
            try:
                "a".encode(self.encoding)
            except (LookupError, ValueError):
                raise InputError(
                    f'The encoding "{self.encoding}" is unknown. '
                    "Give one such as utf-8, gbk, cp1252 or cp1251."
                ) from None


def how_to_set(key: str, value: str) -> str:
    """The two ways to give an option, as the end of a sentence."""
    argument = value if value.replace("-", "").replace("_", "").isalnum() else f'"{value}"'
    return (
        f"--{key} {argument} on an import command, "
        f'or {key} = "{value}" under [tables] in the problem file'
    )
