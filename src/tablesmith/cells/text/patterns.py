"""What a piece of text looks like: a number, a bullet, a caption, a note."""

import re
from functools import lru_cache
from typing import NamedTuple

RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻⁽⁾"
NUMBER = re.compile(
    rf"(?i)(US|[A-Z])?[-+−–(<>≤≥~$€£¥₹ ]*\.?\d[\d.,:/' ]*[-%)*†a-e€{RAISED} ]{{0,4}}"
    r"|\$? ?[-–—]+|n/?a"
)
# Years, dates and the numbers of columns or footnotes are stacked in headings; amounts are not.
AMOUNT = re.compile(
    rf"[-+−–($€£¥₹ ]*(\d{{1,3}}([,.' ]\d{{3}})+([.,]\d+)?|\d+[.,]\d+|\d{{2,3}})[-%)€{RAISED} ]*"
)
YEAR = re.compile(r"(FY ?|Q\d )?(19|20)\d\d([-–/]\d{2,4})?\W*")
CURRENCY = re.compile(r"[$€£¥₹]|US\$|R\$|Rs\.?|EUR|USD|GBP|CHF")
BULLET = re.compile(r"[•◦▪■●○·‣➢►✓\uf000-\uf8ff]|o|\(?[a-z\d][.)]")
CLOSES = re.compile(r"\)|%\)?|\)%|€")
UNFINISHED = re.compile(r"(?i)([-,/&(]|\b(of|and|the|to|in|for|or|by|with|on|from|per|at|a))$")
CAPTION = re.compile(
    r"(?i)(tab(le|leau|la|ela|elle|ella|el|ell|ulka)?\.?|cuadro|quadro|taulukko|exhibit|schedule"
    r"|таблица|таблиця|表|표) ?([A-Z]{0,3}[-.]?\d|[IVX]+\b|[A-Z]\b)"
)
NOTE = re.compile(
    r"(?i)(sources?|notes?|n\.?b|key|fuentes?|fontes?|quellen?|notas?|anm|abbreviations?)\b\s?[:.\d]"
    rf"|[*†‡{RAISED}]|\(?[a-z\d][)/] ?[A-Z]"
)
TOTAL = re.compile(
    r"(?i)\b(sub-?totals?|totals?|totale|totaal|summe|gesamt\w*|insgesamt|sum)\b|итого|всего|合计|合計"
)
CONTINUED = re.compile(
    r"(?i)\b(continued|concluded|cont'?d|cont\.|suite|fortsetzung|continuación|continuação|segue"
    r"|vervolg|продолжение)|续|続"
)


class Kind(NamedTuple):
    """The features of one piece of text."""

    is_number: bool
    is_amount: bool
    is_year: bool
    is_currency: bool
    is_bullet: bool
    is_closing: bool
    starts_lower: bool
    starts_upper: bool
    starts_with_bracket: bool
    is_unfinished: bool
    is_finished: bool
    ends_with_colon: bool
    is_total: bool
    leading_digits: int
    trailing_digits: int
    length: int


@lru_cache(maxsize=20_000)
def kind_of(text: str) -> Kind:
    """Describe a text by the patterns that it matches, such as a number or a year."""
    return Kind(
        bool(NUMBER.fullmatch(text)),
        bool(AMOUNT.fullmatch(text)),
        bool(YEAR.fullmatch(text)),
        bool(CURRENCY.fullmatch(text)),
        bool(BULLET.fullmatch(text.partition(" ")[0])),
        bool(CLOSES.fullmatch(text)),
        text[:1].islower(),
        text[:1].isupper(),
        text[:1] in "([",
        bool(UNFINISHED.search(text[-6:])),
        text[-1:] in ".)?",
        text[-1:] == ":",
        bool(TOTAL.search(text[:40])),
        len(text) - len(text.lstrip("0123456789")),
        len(text) - len(text.rstrip("0123456789")),
        len(text),
    )
