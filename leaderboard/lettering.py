"""Users' names in a picture: in a font that has their letters, or else by the letters' codes."""

import functools

from matplotlib import font_manager

from .tables import printable

FONT = "DejaVu Sans"  # matplotlib's own


def lettered(text: str, fallback: bool = True) -> tuple[str, list[str]]:
    """The text to draw, and the families of fonts that it needs."""
    homes = [(letter, _family_with(letter, fallback)) for letter in printable(text)]
    shown = "".join(letter if home else f"[U+{ord(letter):04X}]" for letter, home in homes)
    return shown, list(dict.fromkeys([FONT, *(home for _, home in homes if home)]))


@functools.cache
def _family_with(letter: str, fallback: bool) -> str | None:
    """Only plain TrueType files: a PDF cannot embed the others as it must."""
    installed = font_manager.fontManager.ttflist if fallback else []
    plain = {font.name for font in installed if font.weight == 400 and font.style == "normal"}
    for family in (FONT, *sorted(name for name in plain if "Last Resort" not in name)):
        try:
            path = font_manager.findfont(font_manager.FontProperties(family=[family]))
            if str(path).lower().endswith(".ttf") and font_manager.get_font(path).get_char_index(
                ord(letter)
            ):
                return family
        except (OSError, RuntimeError):
            continue
    return None
