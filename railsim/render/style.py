"""Colours."""

Colour = tuple[int, int, int]

PAPER: Colour = (248, 247, 243)
INK: Colour = (38, 45, 56)
FAINT_INK: Colour = (112, 120, 132)
BALLAST: Colour = (222, 220, 212)
RAIL: Colour = (96, 104, 117)
WHITE: Colour = (255, 255, 255)
ALARM: Colour = (226, 32, 44)
WARNING: Colour = (255, 196, 0)  # closed track
PLAN: Colour = (31, 111, 214)
DECISION: Colour = (146, 78, 204)

# A station's colour is also that of the trains bound for it. Red is kept for breakdowns.
STATIONS: tuple[Colour, ...] = (
    (31, 111, 214),
    (240, 142, 20),
    (22, 160, 98),
    (146, 78, 204),
    (16, 170, 196),
    (222, 90, 166),
    (140, 160, 24),
    (150, 100, 58),
    (64, 72, 160),
    (214, 178, 10),
)


def tint(colour: Colour, strength: float) -> Colour:
    red, green, blue = (
        round(paper + (own - paper) * strength) for paper, own in zip(PAPER, colour, strict=True)
    )
    return red, green, blue


def numbered(number: int) -> Colour:
    """The colour of a station, or of a group of marks."""
    return STATIONS[number % len(STATIONS)]


def as_hex(colour: Colour) -> str:
    return "#" + bytes(colour).hex()
