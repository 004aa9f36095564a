"""Guesses the Windows code page of a text that is not UTF-8, from how plausible its words are in each."""

import locale
import re

_FOREIGN_WORD = re.compile(r"[A-Za-z]*[^\x00-\x7f](?:[A-Za-z]|[^\x00-\x7f])*")
_SYMBOLS = re.compile("[\xa0°µ±·×§©®€£№–—‘’‚“”„«»…]|[²³¼½¾](?![^\\W\\d])")
_FIRST_KANJI_LEVEL_END = b"\x98\x72"
_FIRST_HANZI_LEVEL_END = b"\xd7\xf9"


def _spelled(word: str, foreign_letters: str) -> bool:
    return all(re.fullmatch(foreign_letters, part) for part in _SYMBOLS.split(word) if part)


def _latin(word: str) -> bool:
    return _spelled(word, r"(?!.*[^\x00-\x7f]{4}|[^\x00-\x7f]{2,}$)[A-Za-zªºÀ-ÖØ-öø-ž]+")


def _cyrillic(word: str) -> bool:
    return _spelled(word, "[A-Za-z]+|[А-ЯЁІЇЄ]+|[А-ЯЁІЇЄ]?[а-яёіїє]+|[а-я]{1,2}[А-Я][а-я]?")


def _common(word: str, page: str, last_common: bytes) -> bool:
    """Whether a word has only common characters in an East Asian code page.

    East Asian pages put punctuation and everyday characters first; a wrong page yields rare ones.
    """
    codes = [letter.encode(page, "ignore") for letter in word if not letter.isascii()]
    return all(len(code) == 2 and code <= last_common for code in codes)


# Where several pages fit equally well, the earlier one is taken.
_SPELLING = {
    "cp1252": _latin,
    "cp1250": _latin,
    "cp1251": _cyrillic,
    "cp932": lambda word: _common(word, "cp932", _FIRST_KANJI_LEVEL_END),
    "cp949": lambda word: _common(word, "euc_kr", b"\xc8\xfe"),
    "gbk": lambda word: _common(word, "gb2312", _FIRST_HANZI_LEVEL_END),
}


def guess_code_page(raw: bytes) -> tuple[str, bool]:
    """The likeliest code page, and whether every page that fits gives the same text."""
    fits: dict[str, float] = {}
    for page, is_word in _SPELLING.items():
        try:
            words = set(_FOREIGN_WORD.findall(raw.decode(page)))
        except UnicodeDecodeError:
            continue
        fits[page] = sum(map(is_word, words)) / max(len(words), 1)
    if not fits:
        return "latin-1", False
    best = [page for page, fit in fits.items() if fit == max(fits.values())]
    if (own := locale.getencoding().lower().replace("cp936", "gbk")) in best:
        return own, True
    text = raw.decode(best[0])
    only_symbols = _SYMBOLS.sub("", text).isascii()
    return best[0], only_symbols or (fits[best[0]] == 1 and all(raw.decode(page) == text for page in best))
