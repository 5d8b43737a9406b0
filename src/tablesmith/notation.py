"""What is known of how a table writes its numbers: from the user, and from its document."""

from dataclasses import dataclass
from typing import Literal, get_args

from tablesmith.errors import TablesmithError

DecimalMark = Literal["auto", "point", "comma"]
Parentheses = Literal["auto", "negative", "positive"]


@dataclass(frozen=True)
class Notation:
    """The user's two options, and the evidence of the text around a table."""

    decimal_mark: DecimalMark = "auto"
    parentheses: Parentheses = "auto"
    mark_in_document: str = ""  # the only decimal mark that its other numbers show
    grouping_of_language: str = ""  # the sign that separates thousands in the page's language
    is_accounts: bool = False  # the page speaks of profits, assets or the like

    def __post_init__(self) -> None:
        for name, kind in (("decimal_mark", DecimalMark), ("parentheses", Parentheses)):
            if (value := getattr(self, name)) not in (choices := get_args(kind)):
                raise TablesmithError(f"{name} is {value!r}; choose from {', '.join(choices)}")
