"""Blocks of text that are not tables, some of which look much like one."""

from tablesmith.generator.lettering import Font
from tablesmith.generator.sheet import Sheet, Style


def _lines(style: Style, room: int, least: int, most: int) -> range:
    """The top of each line."""
    count = max(1, min(style.rng.randint(least, most), room // style.pitch))
    return range(0, count * style.pitch, style.pitch)


def paragraph(style: Style, width: int, room: int, most: int = 12) -> Sheet:
    """Draw a paragraph of at most `most` lines."""
    rng, tops = style.rng, _lines(style, room, min(2, most), most)
    sheet = style.sheet(width, tops.stop)
    indent = rng.choice([0, 2 * style.font.size])
    for top in tops:
        left = indent if top == 0 else 0
        length = rng.uniform(0.2, 1) * width if top == tops[-1] else width
        sheet.text(style.font.run(rng, length - left), left, top)
    return sheet


def heading(style: Style, width: int, room: int) -> Sheet:
    """Draw a heading, sometimes on a fill."""
    font = style.font.styled(style.rng.uniform(1, 1.6), bold=True)
    sheet = style.sheet(width, font.height + 6)
    if style.chance(0.12):
        sheet.fill(0, 0, width, sheet.height, style.rng.choice([50, 100, 200, 225]))
    elif style.chance(0.2):
        sheet.fill(0, sheet.height - 1, width, sheet.height)
    align = style.rng.choice([0, 0, 0.5])
    sheet.text(
        font.run(style.rng, width, "title", style.rng.randint(1, 5)), align * width, 2, align
    )
    return sheet


def caption(style: Style, width: int) -> Sheet:
    """Draw a caption for a table or a figure."""
    if style.chance(0.25):
        return paragraph(style, width, 3 * style.pitch)
    font = style.font.styled(style.rng.uniform(0.8, 1.05), bold=style.chance(0.4))
    sheet = style.sheet(width, font.height)
    align = style.rng.choice([0, 0.5])
    sheet.text(font.run(style.rng, width * style.rng.uniform(0.25, 1)), align * width, 0, align)
    return sheet


def listing(style: Style, width: int, room: int) -> Sheet:
    """Draw bullets, numbered items or references, with a hanging indent."""
    rng, size, tops = style.rng, style.font.size, _lines(style, room, 3, 16)
    sheet = style.sheet(width, tops.stop)
    indent, numbered, new_item = size * rng.uniform(1.5, 4), style.chance(0.4), True
    wraps = rng.choice([0, 0.3, 0.6])
    for top in tops:
        if new_item and numbered:
            sheet.text(style.font.run(rng, indent - 3, "count", 1), 0, top)
        elif new_item:
            sheet.fill(indent - size, top + size * 0.45, indent - size * 0.65, top + size * 0.8)
        new_item = not style.chance(wraps)
        length = (width - indent) * (rng.uniform(0.2, 1) if new_item else 1)
        sheet.text(style.font.run(rng, length), indent, top)
    return sheet


def contents(style: Style, width: int, room: int) -> Sheet:
    """Draw a table of contents, which does not count as a table."""
    rng, size, tops = style.rng, style.font.size, _lines(style, room, 6, 45)
    sheet = style.sheet(width, tops.stop)
    leaders, numbered = style.chance(0.75), style.chance(0.6)
    for top in tops:
        left = rng.choice([0, 0, 2 * size])
        font = style.font.styled(bold=left == 0 and style.chance(0.3))
        if numbered:
            sheet.text(font.run(rng, 2 * size, "count", 1), left, top)
            left += 3 * size
        title = font.run(rng, width * rng.uniform(0.2, 0.65), "title")
        sheet.text(title, left, top)
        if leaders:
            sheet.leaders(left + title.shape[1] + 4, width - 2 * size, top, size)
        sheet.text(font.run(rng, 2 * size, "count", 1), width, top, 1)
    return sheet


def formulas(style: Style, width: int, room: int) -> Sheet:
    """Draw numbered formulas or a matrix."""
    rng, font = style.rng, Font("italic", style.font.size)
    if style.chance(0.3):
        return _matrix(style, font, width)
    pitch, count = round(font.size * 2.6), rng.randint(1, 4)
    sheet = style.sheet(width, pitch * count)
    left = width * rng.uniform(0.05, 0.3)
    for top in range(0, sheet.height, pitch):
        start = font.run(rng, width * rng.uniform(0.1, 0.35), "maths")
        sheet.text(start, left, top + font.size * 0.6)
        if style.chance(0.6):
            x, length = left + start.shape[1] + 6, width * rng.uniform(0.08, 0.25)
            sheet.fill(x, top + font.height, x + length, top + font.height + 1)
            for y in (top, top + font.height + 2):
                sheet.text(font.run(rng, length, "maths"), x + length / 2, y, 0.5)
        sheet.text(style.font.run(rng, 30, "count", 1), width, top + font.size * 0.6, 1)
    return sheet


def _matrix(style: Style, font: Font, width: int) -> Sheet:
    rng, step = style.rng, font.size * style.rng.uniform(1.8, 3.2)
    rows, columns = rng.randint(2, 7), rng.randint(2, 7)
    sheet = style.sheet(width, rows * style.pitch + 2)
    left = max(4 * font.size, (width - columns * step) / 2)
    sheet.text(font.run(rng, 3 * font.size, "maths"), left - 8, sheet.height / 2 - font.size / 2, 1)
    for x, hook in ((left, 4), (left + columns * step, -4)):
        sheet.line([(x + hook, 0), (x, 0), (x, sheet.height - 1), (x + hook, sheet.height - 1)])
    for row in range(rows):
        for column in range(columns):
            ink = font.run(rng, step - 4, "maths", 1)
            sheet.text(ink, left + (column + 0.5) * step, row * style.pitch + 1, 0.5)
    return sheet


def code(style: Style, width: int, room: int) -> Sheet:
    """Draw a listing or an algorithm, often between the same three rules as a table has."""
    rng, size, tops = style.rng, style.font.size, _lines(style, room - 12, 5, 24)
    font = rng.choice([Font("mono", max(6, size - 2)), Font("typewriter", size), style.font])
    sheet = style.sheet(width, tops.stop + 12)
    border = rng.choice(["rules", "rules", "frame", "none"])
    if border == "frame":
        sheet.frame(0, 0, width, sheet.height)
    for y in (0, style.pitch + 4, sheet.height - 1) if border == "rules" else ():
        sheet.fill(0, y, width, y + 1)
    sheet.text(font.styled(bold=True).run(rng, width * 0.6, "title"), 4, 3)
    depth, numbered = 0, style.chance(0.5)
    for top in tops[1:]:
        depth = min(4, max(0, depth + rng.choice([-1, 0, 0, 1])))
        if numbered:
            sheet.text(font.run(rng, size * 1.2, "count", 1), 1.6 * size, top + 8, 1)
        left = (2.2 + 1.5 * depth) * size
        length = (width - left - 4) * rng.uniform(0.15, 0.9)
        sheet.text(font.run(rng, length, rng.choice(["prose", "maths"])), left, top + 8)
    return sheet


def call_out(style: Style, width: int, room: int) -> Sheet:
    """Draw text in a frame or on a tint."""
    inner = style.rng.choice([paragraph, paragraph, listing])(style, width - 20, room - 20)
    sheet = style.sheet(width, inner.height + 20)
    sheet.paste(inner, 10, 10)
    if style.chance(0.4):
        sheet.pixels[:] = sheet.pixels * style.rng.uniform(0.75, 0.95)
    if style.chance(0.75):
        sheet.frame(0, 0, width, sheet.height)
    return sheet


def fields(style: Style, width: int, room: int) -> Sheet:
    """Draw a form's questions, with lines, boxes or check boxes for the answers."""
    rng, font = style.rng, style.font
    pitch = round(font.size * rng.uniform(1.8, 2.8))
    sheet = style.sheet(width, pitch * max(1, min(rng.randint(2, 8), room // pitch)))
    answer = rng.choice(["line", "line", "box", "check"])
    for top in range(0, sheet.height, pitch):
        count = rng.randint(1, 1 + width // 250)
        for left in (width * index / count for index in range(count)):
            label = font.run(rng, width / count * 0.5, "title", rng.randint(1, 4))
            sheet.text(label, left, top + 2)
            start, end = left + label.shape[1] + 6, left + width / count - 10
            if answer == "line":
                sheet.fill(start, top + font.height, end, top + font.height + 1)
            else:
                end = start + font.height if answer == "check" else end
                sheet.frame(start, top, end, top + font.height + 3)
    return sheet


def addresses(style: Style, width: int, room: int) -> Sheet:
    """Draw short blocks side by side, such as addresses, authors or signatures."""
    rng, tops = style.rng, _lines(style, room, 3, 6)
    sheet = style.sheet(width, tops.stop)
    count, align = rng.randint(1, 2 + (width > 500)), rng.choice([0, 0, 0.5])
    for index in range(count):
        for top in tops[: rng.randint(2, 6)]:
            font = style.font.styled(bold=top == 0)
            ink = font.run(rng, width / count * 0.8, "title", rng.randint(1, 4))
            sheet.text(ink, width * (index + align) / count, top, align)
    return sheet


def letterhead(style: Style, width: int, room: int) -> Sheet:
    """Draw a name in large letters above lines of small print."""
    rng, small = style.rng, style.font.styled(0.7)
    lines = max(1, min(rng.randint(2, 4), room // small.height))
    sheet = style.sheet(width, lines * small.height + 4)
    name = Font(style.font.family, min(28, lines * small.size), True).run(
        rng, width / 4, "title", 1
    )
    sheet.text(name, 0, 1)
    left, across, barred = name.shape[1] + 8, width * rng.uniform(0.14, 0.24), style.chance(0.6)
    for x in (left + n * across for n in range(rng.randint(1, 3))):
        if barred:
            sheet.fill(x, 0, x + 1, sheet.height)
        for line in range(lines):
            sheet.text(small.run(rng, across - 8, "title", 4), x + 5, 2 + line * small.height)
    if style.chance(0.4):
        sheet.fill(0, 0, width, 1)
    return sheet
