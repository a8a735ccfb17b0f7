"""Comments and dollar control options, carried out as GAMS would with nothing set from outside."""

import re
from collections import ChainMap

from ...limits import SizeError
from ...modeling.expansion import brief
from ...tuning.formats import MAX_GAMS_MEGABYTES
from ..text import at_line

# These shape the listing, or allow what is allowed here anyway.
_HARMLESS = re.compile(
    r"(on|off)(listing|symxref|symlist|uellist|uelxref|upper|digit|dollar|include|empty|warning|eps|log)"
    r"|eject|single|double|show"
)
_NO_ARGUMENT, _REST_OF_LINE, _WORD = re.compile(""), re.compile(".*"), re.compile(r"(\S+)")
# A value in quotes ends with them, and any other takes the rest of the line.
_SETTING = re.compile(r"""(\S+) *("[^"]*"(?!\S)|'[^']*'(?!\S)|.*)""")
# What follows each of the other options, before the next one on its line.
_ARGUMENTS = {
    **dict.fromkeys(("oneolcom", "offeolcom", "oninline", "offinline"), _NO_ARGUMENT),
    **dict.fromkeys(("title", "stitle", "hidden", "remark", "log"), _REST_OF_LINE),
    **dict.fromkeys(("ontext", "exit", "stop"), _REST_OF_LINE),
    **dict.fromkeys(("set", "setlocal", "setglobal"), _SETTING),
    **dict.fromkeys(("drop", "droplocal", "dropglobal", "eolcom", "lines", "stars", "version"), _WORD),
    "label": re.compile(r"\S+"),
    "goto": re.compile(r"(\S+).*"),
    "comment": re.compile(r"(\S)(?!\S)"),
    "maxcol": re.compile(r"([1-9][0-9]{0,8})\b"),
    "inlinecom": re.compile(r"(\S+) +(\S+)"),
}
_OPTION = re.compile(r" *\$\$? *(\w*) *")
_FURTHER_OPTION = re.compile(r" *(?:\$\$? *|(?=[A-Za-z]))(\w*) *")
_KNOWN_OPTION = re.compile(rf"\$|(?:{_HARMLESS.pattern}|{'|'.join(_ARGUMENTS)})\b", re.IGNORECASE)
_REFERENCE = re.compile(r"%([\w.]+)%")
_USER_STRING = re.compile(r"gams\.u(ser)?[1-5]")
_STRING = r"""('[^']*'|"[^"]*"|[^ ='"]*+)"""
_CONDITION = re.compile(
    rf"(not +)?(?:set(global|local)? +(\w+)|(gamsversion +\d+|errorfree\b)|{_STRING} *+== *+{_STRING}) *",
    re.IGNORECASE,
)


def preprocess(text: str) -> str:
    """The text that GAMS would compile, with everything on its original line."""
    preprocessor = _Preprocessor()
    kept = []
    for line, content in enumerate(text.split("\n"), 1):
        try:
            kept.append(preprocessor.feed(content, line))
        except ValueError as error:
            raise at_line(line, error) from None
    if preprocessor.unfinished:
        raise at_line(*preprocessor.unfinished)
    return "\n".join(kept)


class _Preprocessor:
    def __init__(self) -> None:
        # $setLocal, $set and $setGlobal each have their own variables, which hide those of the later ones.
        self.scopes: dict[str, dict[str, str]] = {"local": {}, "": {}, "global": {}}
        self.values = ChainMap(*self.scopes.values())
        self.last_column: int | None = None
        self.substituted = 0
        self.comment = "*"
        self.marks = {"eolcom": ["!!"], "inline": ["/*", "*/"]}
        self.enabled: set[str] = set()
        # What ends the stretch being passed over, and the error if nothing does.
        self.awaited: re.Pattern[str] | None = None
        self.unfinished: tuple[int, str] | None = None
        self.in_comment = self.skip_next = self.finished = False

    def feed(self, content: str, line: int) -> str:
        """What remains of one line."""
        if self.awaited:
            end = self.awaited.match(content)
            if end is None:
                return ""
            self.awaited = self.unfinished = None
            rest = content[end.end() :].strip()
            # Any other text here is a remark.
            return self._options(self._substitute(rest), line) if _KNOWN_OPTION.match(rest) else ""
        if self.finished or not content.strip():
            return ""
        if self.in_comment:
            return self._substitute(self._uncomment(content[: self.last_column], line))
        if content.startswith(self.comment):
            return ""
        if self.skip_next:
            self.skip_next = False
            return ""
        if not _OPTION.match(content):
            content = content[: self.last_column]
        content = self._substitute(content)
        return self._options(content, line) if _OPTION.match(content) else self._uncomment(content, line)

    def _options(self, content: str, line: int) -> str:
        """Carry out the options that start this text, and return what follows. Only the first needs a $."""
        position, pattern = 0, _FURTHER_OPTION
        while option := pattern.match(content, position):
            name = option[1].lower()
            if name in ("if", "ifi"):
                holds, end = self._test(content, option.end(), any_case=name == "ifi")
                self.skip_next = not holds and end == len(content)
                position, pattern = end if holds else len(content), _OPTION
            else:
                position, pattern = self._obey(name, content, option.end(), line), _FURTHER_OPTION
        return self._uncomment(content[position:], line)

    def _obey(self, name: str, content: str, start: int, line: int) -> int:
        """Carry out one option, and return where its arguments end."""
        arguments = _ARGUMENTS.get(name) or (_NO_ARGUMENT if _HARMLESS.fullmatch(name) else None)
        if arguments is None and name.endswith("include"):
            raise ValueError(f"${name} is never followed; paste the text of {brief(content[start:])} here")
        found = arguments.match(content, start) if arguments else None
        if found is None:
            shown = brief(f"${name} {content[start:]}".strip())
            raise ValueError(f"{shown} is not supported; remove it, or write the model with GAMS Convert")
        words = found.groups()
        if name.startswith("set"):
            self.scopes[name.removeprefix("set")][words[0].lower()] = _unquote(words[1].strip())
        elif name.startswith("drop"):
            self.scopes[name.removeprefix("drop")].pop(words[0].lower(), None)
        elif name == "ontext":
            self._pass_over(r"offtext\b", line, "$onText is never closed; add $offText")
        elif name == "goto":
            problem = f"no $label {words[0]} follows this $goto; only jumps forward are supported"
            self._pass_over(rf"label +{re.escape(words[0])}(?!\S)", line, problem)
        elif name in ("exit", "stop"):
            self.finished = True
        elif name == "comment":
            self.comment = words[0]
        elif name == "maxcol":
            self.last_column = int(words[0])
        elif name in ("eolcom", "inlinecom"):
            kind = "eolcom" if name == "eolcom" else "inline"
            self.marks[kind] = list(words)
            self.enabled.add(kind)
        elif name in ("oneolcom", "oninline"):
            self.enabled.add(name.removeprefix("on"))
        elif name in ("offeolcom", "offinline"):
            self.enabled.discard(name.removeprefix("off"))
        return found.end()

    def _test(self, content: str, start: int, *, any_case: bool) -> tuple[bool, int]:
        condition = _CONDITION.match(content, start)
        # What GAMS knows of its own run, such as %system.filesys%, is not known here.
        if not condition or re.search(r"%\w+\.\w+%", condition[0]):
            raise ValueError("this $if cannot be decided; only `set NAME` and `a == b` are supported")
        negated, scope, name, always, left, right = condition.groups()
        if name or always:
            holds = bool(always) or name.lower() in (self.scopes[scope.lower()] if scope else self.values)
        else:
            left, right = _unquote(left), _unquote(right)
            holds = left.lower() == right.lower() if any_case else left == right
        return holds != bool(negated), condition.end()

    def _pass_over(self, until: str, line: int, problem: str) -> None:
        self.awaited = re.compile(r" *\$\$? *" + until, re.IGNORECASE)
        self.unfinished = line, problem

    def _substitute(self, content: str) -> str:
        def value(reference: re.Match[str]) -> str:
            name = reference[1].lower()
            if name not in self.values:
                return "" if _USER_STRING.fullmatch(name) else reference[0]
            self.substituted += len(self.values[name])
            if self.substituted > MAX_GAMS_MEGABYTES * 2**20:
                raise SizeError(
                    f"%name% adds over {MAX_GAMS_MEGABYTES} MB of characters; use scalars instead"
                )
            return self.values[name]

        return _REFERENCE.sub(value, content)

    def _uncomment(self, content: str, line: int) -> str:
        """The line without its end-of-line and in-line comments, whose marks do not count in quotes."""
        if not self.enabled:
            return content
        opening, closing = self.marks["inline"]
        marks = "|".join(re.escape(self.marks[kind][0]) for kind in sorted(self.enabled))
        pattern = re.compile(rf"""({marks})|"[^"]*"|'[^']*'""")
        kept, position = [], 0
        while True:
            if self.in_comment:
                end = content.find(closing, position)
                if end < 0:
                    break
                self.in_comment, self.unfinished, position = False, None, end + len(closing)
            mark = next((found for found in pattern.finditer(content, position) if found[1]), None)
            kept.append(content[position : mark.start() if mark else None])
            if not mark or mark[1] != opening:
                break
            self.in_comment, position = True, mark.end()
            self.unfinished = line, f"this comment is never closed; add {closing}"
        return " ".join(kept)


def _unquote(text: str) -> str:
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"" else text
