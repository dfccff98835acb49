"""Tells a remark under a table from a last site that lacks its position."""

import re

from satra.scenario.sites.cells import cell_text
from satra.scenario.sites.headers import Row, numbers_at

_OPENING = re.compile(
    r"[*†‡§※¹²³⁴©]+ *\S+ \S|※|[(\[]?\w[)\]] +\S+ \S|\(?\d+ (?:rows|records|sites)\b|end of\b|"
    r"(?:(?:foot)?notes?|notas?|sources?|remarks?|legend|n\.?b\.?|fuente|fonte|quelle|hinweis|anmerkung|remarque|bron|"
    r"(?:last )?updated|generated|exported|"
    r"источник|примечание|注|註|备注|備考|出典|(?:数据|资料)?来源|출처) ?\d?(?:[:：]|$)",
    re.IGNORECASE,
)


def remark_text(row: Row) -> str:
    return " ".join(filter(None, (cell_text(cell).strip() for cell in row)))


def is_footnote(row: Row, position: tuple[int, int], width: int, after_gap: bool, under_another: bool) -> bool:
    """A name alone is no footnote, however long: it takes a footnote's mark, a sentence, or a gap above."""
    filled = [cell for cell in row if cell_text(cell).strip()]
    numbers = numbers_at(row, position)
    has_figures = any(re.fullmatch(r"[\d\W]+", cell_text(cell)) for cell in filled[1:])
    if all(numbers) or (len(row) == width and (any(numbers) or has_figures)):
        return False
    text = remark_text(row)
    if _OPENING.match(text):
        return True
    count = len(text.split())
    is_sentence = (count >= 4 and text.endswith(".")) or text.endswith("。")
    is_apart = under_another or (after_gap and count >= 3)
    return (len(filled) == 1 or (len(row) != width and not has_figures)) and (is_sentence or is_apart)
