"""What a table says, away from its cells, of the way that unsigned angles count."""

import re

from satra.scenario.sites.languages import TERMS, mentions, words

WAYS = {"lat": ("north", "south"), "lon": ("east", "west")}
_FILLER = (
    "(?: (?:are|is|all|in|as|to|the|given|measured|counted|expressed|shown|listed|values?|decimal|deg|degrees?"
    "|positive|unsigned|en|em|al|son|sont|sind|sao|grados|graus|degres|grad))*"
)


def header_says_away(heading: str, role: str) -> bool:
    """Whether a header, with the cell above or below it that gives its unit, says that angles count south or west."""
    toward, away = WAYS[role]
    found = set(words(heading))
    says = mentions(heading, away) or away[0] in found
    return says and not (mentions(heading, toward) or found & {toward[0], "negative", "minus"})


def remarks_say_away(remarks: list[str], role: str) -> bool:
    """Titles, comments and footnotes may say so too, but "West Africa" and "west is negative" do not."""
    toward, away = WAYS[role]
    if any(re.search(r"(?i)n[eé]gati|minus|\bsigned", remark) for remark in remarks):
        return False
    angle = f"(?:{TERMS[role].pattern})"
    way = f"(?:{TERMS[away].pattern})"
    ending = r"(?: positive| of greenwich| of the equator)?(?:$| and\b| y\b| et\b| und\b| e\b| lat| lon)"
    way_last = rf"(?:{angle}|\bdegrees|\bpositive){_FILLER} (?:{way}|{away[0]}\b){ending}"
    way_first = rf"{way} (?:{angle}|hemisphere|(?:is )?positive)"
    clauses = (" ".join(words(clause)) for remark in remarks for clause in re.split(r"[.;,)]", remark))
    return any(re.search(f"{way_last}|{way_first}", clause) and not mentions(clause, toward) for clause in clauses)
