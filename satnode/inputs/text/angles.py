"""Latitudes and longitudes as people write them: 45.5, 45,5, 45°30′N, N 45 30 00."""

from satnode.inputs.text.patterns import lazy
from satnode.inputs.text.safe_text import from_spreadsheet_text
from satnode.inputs.text.spelling import plain_signs

_PART = r"\d{1,3}(?:[.,]\d*)?"
_HEMISPHERE = r"(?:[NSEW]|(?i:north|south|east|west))"
_ANGLE = lazy(
    rf"(?P<before>{_HEMISPHERE}|[nsew])? ?(?P<sign>[+-])? ?"
    rf"(?P<degrees>(?:{_PART}|[.,]\d+)(?:[eE][+-]?\d{{1,3}})?)"
    # A minute or second must be set off from what precedes it, and its own mark is optional.
    rf"(?:(?: ?(?:[°º˚*:d-]|deg) ?| )(?P<minutes>{_PART})"
    rf"(?:(?: ?['′‘´`:m-] ?| )(?P<seconds>{_PART})(?: ?(?:[\"″“”]|''|′′)|(?<=\d)s(?= ?[NSEW]))?| ?['′‘´`m])?"
    rf"| ?(?:[°º˚*d]|deg|degrees))?"
    rf" ?(?P<after>{_HEMISPHERE}|[nsew])?"
)
# As in aviation: 453000N, 0031500W, N4530.5. The letter tells how many digits are degrees.
_PACKED = lazy(r"(?i)([NSEW]?) ?(\d{4,7})([.,]\d+)? ?([NSEW]?)")
_ENDS_IN_SECONDS = lazy(r"m ?[\d.,]+s$")


def parse_angle(text: str) -> tuple[float, str] | None:
    """Signed degrees and the hemisphere's capital letter, if there is one. None if this is no angle."""
    text = " ".join(plain_signs(from_spreadsheet_text(text.strip())).split())
    if packed := _PACKED.fullmatch(text):
        text = _unpacked(packed[2], packed[3] or "", (packed[1] + packed[4]).upper())
    # In 45d30m10s the last letter is a unit, not the south.
    match = _ANGLE.fullmatch(text[:-1] if _ENDS_IN_SECONDS.search(text[-30:]) else text)
    if not match or (match["before"] and match["after"]):
        return None
    parts = [float(part.replace(",", ".")) for part in match.group("degrees", "minutes", "seconds") if part]
    if any(part >= 60 for part in parts[1:]) or not all(part.is_integer() for part in parts[:-1]):
        return None
    hemisphere = (match["before"] or match["after"] or "")[:1].upper()
    if match["sign"] and hemisphere and (match["sign"] == "-") != (hemisphere in "SW"):
        return None
    degrees = sum(part / 60**place for place, part in enumerate(parts))
    return -degrees if match["sign"] == "-" or hemisphere in ("S", "W") else degrees, hemisphere


def _unpacked(digits: str, fraction: str, hemisphere: str) -> str:
    """Degrees, minutes and perhaps seconds set apart. Nothing, if it is unclear where the degrees end."""
    width = {"N": 2, "S": 2, "E": 3, "W": 3}.get(hemisphere)
    if width == 3 and len(digits) == 6:  # no other reading of six digits is possible
        digits = f"0{digits}"
    if not width or len(digits) - width not in (2, 4):
        return ""
    return (
        f"{digits[:width]} {digits[width : width + 2]} {digits[width + 2 :]}".strip() + fraction + hemisphere
    )
