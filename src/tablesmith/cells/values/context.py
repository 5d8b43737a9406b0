"""What the text around a table says about its numbers."""

import re
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

from tablesmith.boxes import as_boxes
from tablesmith.errors import TablesmithError
from tablesmith.notation import Notation
from tablesmith.pages import Page

NEIGHBOURS = (-1, 1, -2, 2)  # pages; so the result does not depend on which pages were asked for
# Common words of the languages that separate thousands by one sign wherever they are written.
# Spanish and French are left out, because that differs between their countries.
LANGUAGES = {
    ",": ["the and of for with from year net other income which total"],
    ".": [
        "der die das und für von mit nicht auf im summe gesamt jahr",
        "il della delle degli per che con non totale anno dei",
        "não dos das uma para com pelo são em ao",
        "het een van voor niet op zijn totaal jaar",
        "og af til på ikke med er det alt år",
        "ve bir için ile bu olarak toplam yıl",
        "dan yang untuk dengan dari pada jumlah tahun",
    ],
}
MIN_WORDS = 2
ACCOUNTS = re.compile(
    r"(?i)\b(loss(es)?|profits?|income|earnings|expenses?|revenues?|assets|liabilit\w+|equity|cash"
    r"|balances?|tax(es)?|depreciation|amorti[sz]\w+|dividends?|ebit\w*|impairment|deficit|gains?"
    r"|net|fiscal|financial|verlust\w*|gewinn\w*|ergebnis\w*|aufw[aä]nd\w*|perte\w*|résultat\w*"
    r"|charges|p[ée]rdidas?|resultados?|gastos|despesas?|preju[íi]zos?|lucros?|perdit[ae]|utile"
    r"|verlies|winst|kosten|rugi|laba|zarar|strata|zysk)\b|损|損|利润|利益|收入|убыт|прибыл"
)
# Unlike a section's number or a date, these can be read in one way only.
SHOWS_MARK = {
    ".": re.compile(r"\d{1,3}(,\d{3})+\.\d+|\d{1,3}(,\d{3}){2,}|0\.\d+|\d+\.\d\d?%"),
    ",": re.compile(r"\d{1,3}(\.\d{3})+,\d+|\d{1,3}(\.\d{3}){2}|0,\d+|\d+,\d\d?%"),
}


def with_page_evidence(notation: Notation, texts: Iterable[str]) -> Notation:
    """Add to `notation` what a page's words or phrases show."""
    words = " ".join(texts).lower().split()
    present = set(words)
    counts = {
        sign: max(len(present.intersection(language.split())) for language in languages)
        for sign, languages in LANGUAGES.items()
    }
    sign = max(counts, key=lambda sign: counts[sign])
    # Words such as `net` and `total` are not English alone, and the others' are short.
    is_known = counts[sign] >= (MIN_WORDS if sign == "," else 2 * MIN_WORDS)
    return replace(
        notation,
        mark_in_document=_only_mark(words),
        grouping_of_language=sign if is_known else "",
        is_accounts=len({m[0] for m in ACCOUNTS.finditer(" ".join(words))}) >= MIN_WORDS,
    )


def with_document_evidence(notation: Notation, page: Page) -> Notation:
    """Add the decimal mark of the pages near `page`, where its own text shows none."""
    document, words = page.document, []
    if notation.mark_in_document or document is None:
        return notation
    for number in (page.number + step for step in NEIGHBOURS):
        with suppress(TablesmithError):  # that page reports its own fault
            if 1 <= number <= len(document):
                words += [word.text for word in document.words(number, as_boxes([]))]
    return replace(notation, mark_in_document=_only_mark(words))


def _only_mark(words: list[str]) -> str:
    numbers = [
        word.strip("()$€£-−+;:").rstrip(".,")
        for word in words
        if word[-2:-1].isdigit() or "%" in word
    ]
    shown = Counter(m for m, form in SHOWS_MARK.items() for n in numbers if form.fullmatch(n))
    return next(iter(shown)) if len(shown) == 1 else ""
